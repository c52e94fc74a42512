#!/usr/bin/env bash
# Runs a command as root on the local cluster's node, where it sees only that cluster's processes and network.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"
choose_driver
on_node "$@"
