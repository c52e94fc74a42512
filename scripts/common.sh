# shellcheck shell=bash disable=SC2034
# Paths, ports and progress output for the scripts that run the local cluster.
set -euo pipefail
shopt -s inherit_errexit 2>/dev/null || true # macOS ships a Bash without it.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Outside the checkout, so that a fresh clone finds the programs and images already built.
CACHE=${HUMR_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/humr}
TLS=$CACHE/tls
LOGS=$ROOT/.cluster/logs
export KUBECONFIG=$ROOT/.cluster/kubeconfig

# Ports on 127.0.0.1. kind.yaml and values.yaml repeat them.
GATEWAY_PORT=8880 KEYCLOAK_PORT=8881 GATEWAY_TLS_PORT=8843 KUBERNETES_PORT=6443
# The same three for a second release, which the tests install. Each leads to the node port 22000 higher.
SPARE_PORTS=(8890 8891 8893)

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

has() { command -v "$1" >/dev/null; }
is_debian_root() { [ "$(id -u)" = 0 ] && [ -f /etc/debian_version ]; }

# fingerprint FILE...: a short name for the files' contents.
fingerprint() { cat "$@" | openssl dgst -sha256 -r | cut -c1-12; }

# end_tree PID...: ends those processes and their descendants.
end_tree() {
  local pid children
  for pid in "$@"; do
    children=$(pgrep -P "$pid") || true
    kill "$pid" 2>/dev/null || true
    # shellcheck disable=SC2086
    end_tree $children
  done
}
# Steps run in the background, where neither Ctrl-C nor another step's failure would reach them.
trap 'end_tree $(jobs -pr)' EXIT

# step TITLE COMMAND...: runs the command with its output in a log, and shows that log's last line every 15 seconds.
step() {
  local title=$1 log started=$SECONDS shown=$SECONDS pid
  log=$LOGS/$(basename "$2").log
  shift
  mkdir -p "$LOGS"
  echo "▸ $title"
  "$@" >"$log" 2>&1 </dev/null &
  pid=$!
  while kill -0 $pid 2>/dev/null; do
    sleep 0.2
    ((SECONDS - shown < 15)) && continue
    shown=$SECONDS
    printf '  %s, %d s: %.80s\n' "$title" $((SECONDS - started)) "$(tail -n 1 "$log")"
  done
  wait $pid || fail "$(tail -n 40 "$log")" "✗ $title failed. The whole log is $log"
  echo "✓ $title ($((SECONDS - started)) s)"
}

# Loads the driver that suits this machine. Each defines install_tools, create_cluster, build_image, load_image,
# save_image, on_node and delete_cluster, and sets BIN (the folder with kubectl and helm) and HELM_VALUES.
choose_driver() {
  local driver=${HUMR_DRIVER:-}
  if [ -z "$driver" ] && docker info >/dev/null 2>&1; then driver=kind; fi
  if [ -z "$driver" ] && is_debian_root; then driver=native; fi
  case $driver in
  kind | native) ;;
  "") fail "A local cluster needs one of these, and this machine has neither:" \
    "  - a running Docker engine that you may use (\`docker info\` fails), or" \
    "  - root on Debian 12, with Go 1.26 or later." \
    "\`make test\` needs no cluster." ;;
  *) fail "HUMR_DRIVER must be kind or native, not $driver." ;;
  esac
  # shellcheck source=/dev/null
  source "$ROOT/scripts/cluster/$driver.sh"
  export PATH=$BIN:$PATH
}

# retry COMMAND...: tries quietly for two minutes, then once more aloud.
retry() {
  local deadline=$((SECONDS + 120))
  while ((SECONDS < deadline)); do
    "$@" >/dev/null 2>&1 && return
    sleep 0.25
  done
  "$@"
}

install_packages() {
  apt-get update
  DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends "$@"
}
