#!/usr/bin/env bash
# Does ahead of time what the first `make up` or `make e2e` would stop to do. Usage: prepare.sh up|e2e
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

case ${1:-} in
up)
  choose_driver
  install_tools
  ;;
e2e)
  scripts/released.sh build &
  building=$!
  source scripts/e2e-tools.sh
  wait $building
  ;;
*) fail "Usage: prepare.sh up|e2e" ;;
esac
