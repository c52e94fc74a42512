#!/usr/bin/env bash
# `make e2e`: runs the Playwright tests against the cluster of `make up`.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

[ -f .cluster/env ] || fail "There is no cluster to test. Run \`make up\` first."
# shellcheck source=/dev/null
source .cluster/env
curl --fail --silent --max-time 10 --output /dev/null "$HUMR_URL/healthz" ||
  fail "Humr does not answer at $HUMR_URL. Run \`make up\` again."

if ! has chromium && ! has google-chrome && [ -z "${CHROMIUM:-}" ]; then
  if [ "$(id -u)" = 0 ] && [ -f /etc/debian_version ]; then
    step "Install Chromium" install_packages chromium fonts-liberation
  else
    playwright install chromium
  fi
fi
exec playwright test --config e2e "$@"
