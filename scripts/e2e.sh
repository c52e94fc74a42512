#!/usr/bin/env bash
# `make e2e`: runs the Playwright tests against the cluster of `make up`.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

# shellcheck source=e2e-tools.sh
source scripts/e2e-tools.sh
# A narrowed run takes just the tests named, one at a time.
(($# == 0)) || set -- --no-deps --workers 1 "$@"
exec playwright test --config e2e "$@"
