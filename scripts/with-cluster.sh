#!/usr/bin/env bash
# Runs a command with the settings of the cluster of `make up`, once that answers.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

[ -f .cluster/env ] || fail "There is no cluster to test. Run \`make up\` first."
# shellcheck source=/dev/null
source .cluster/env
curl --fail --silent --max-time 10 --output /dev/null "$HUMR_URL/healthz" ||
  fail "Humr does not answer at $HUMR_URL. Run \`make up\` again."
exec "$@"
