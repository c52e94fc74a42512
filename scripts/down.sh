#!/usr/bin/env bash
# `make down`: removes the local cluster and its data. Built programs and images stay in the cache.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"
choose_driver
delete_cluster
rm -rf "$ROOT/.cluster"
echo "The cluster is gone. Delete $CACHE to free the cache too."
