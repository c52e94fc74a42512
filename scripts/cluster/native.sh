# shellcheck shell=bash disable=SC2034
# The cluster for root on Debian with no container engine and no image registry: upstream Kubernetes, built from source.
# There is one per machine. Its state lies outside the checkout, so any checkout can take it over.
HERE=$ROOT/scripts/cluster
STATE=/var/lib/humr-cluster
NETNS=humr
LAYOUT=$CACHE/layout
BIN=$CACHE/bin-$(fingerprint "$HERE"/tools/{build.sh,go.mod,*/main.go})
BASE_TAG=$(fingerprint "$HERE"/{base-images.sh,tools/go.mod})
HELM_VALUES=(--values "$HERE/values.yaml" --set keycloak.optimized=true
  --set-string "keycloak.image.registry=localhost,keycloak.image.repository=keycloak,keycloak.image.tag=$BASE_TAG"
  --set-string "postgresql.image.registry=localhost,postgresql.image.repository=postgres,postgresql.image.tag=$BASE_TAG")
PACKAGES=(buildah busybox-static conntrack containernetworking-plugins iproute2 iptables mmdebstrap openssl procps runc socat)
export BIN BASE_TAG CACHE STATE NETNS CONTAINERD_SUPPRESS_DEPRECATION_WARNINGS=true

buildah() { command buildah --root "$CACHE/buildah" --runroot /run/humr-buildah "$@"; }
ctr() { "$BIN/ctr" --address "$STATE/run/containerd.sock" --namespace k8s.io "$@"; }
export -f buildah

install_tools() {
  local missing=() package compiling
  if [ ! -d "$BIN" ]; then
    has go || fail "Without a Docker engine, the cluster is built from source. That needs Go 1.26 or later on the PATH."
    step "Compile Kubernetes and Helm (once; about 10 minutes)" "$HERE/tools/build.sh" &
    compiling=$!
  fi
  has mvn || missing+=(maven)
  for package in "${PACKAGES[@]}"; do
    [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
  done
  ((${#missing[@]} == 0)) || step "Install Debian packages" install_packages "${missing[@]}"
  has_image keycloak || step "Build the base images (once)" "$HERE/base-images.sh" debian
  if [ -n "${compiling:-}" ]; then
    step "Install the image's npm packages" build_image dependencies /dev/null
    wait "$compiling"
  fi
  has_image addons || step "Build the add-on image (once)" "$HERE/base-images.sh" addons
}

has_image() { buildah inspect --type image "localhost/$1:$BASE_TAG" >/dev/null 2>&1; }

# Prints the id of the cluster's first process. After a reboot, the recorded id may be somebody else's.
cluster_pid() {
  local pid
  pid=$(cat "$STATE/pid" 2>/dev/null) && grep -qs cluster/node.sh "/proc/$pid/cmdline" && echo "$pid"
}

# Ends the processes, and clears what a cluster killed from outside leaves behind. The data stays.
stop_node() {
  local pid
  if pid=$(cluster_pid); then kill -KILL "$pid"; fi
  if [ -e /run/netns/$NETNS ]; then
    retry node_is_gone
    ip netns delete $NETNS
  fi
  find /sys/fs/cgroup -depth -type d \( -path '*/humr' -o -path '*/humr/*' \) -delete 2>/dev/null || true
  rm -rf "$STATE"/{pid,ready,run,ipam}
}

node_is_gone() { flock --nonblock "$STATE/running" true 2>/dev/null || [ ! -d "$STATE" ]; }

start_node() {
  local port
  stop_node
  for port in $GATEWAY_PORT $KEYCLOAK_PORT $GATEWAY_TLS_PORT $KUBERNETES_PORT "${SPARE_PORTS[@]}"; do
    [ -z "$(ss --no-header --listening --tcp "sport = $port")" ] || fail "Another program is listening on port $port."
  done
  install -d -m 0700 "$STATE"/{,log,run}
  ip netns add $NETNS
  # A PID and a mount namespace of its own: ending the first process ends every pod and drops every mount.
  setsid unshare --pid --fork --kill-child --mount-proc "$HERE/node.sh" >"$STATE/log/node.log" 2>&1 </dev/null 8>&- &
  echo $! >"$STATE/pid"
  retry ctr version
  load_base_image addons
  until [ -e "$STATE/ready" ]; do
    cluster_pid >/dev/null || fail "$(tail "$STATE/log/node.log")" "See $STATE/log. \`make down\` starts afresh."
    sleep 0.25
  done
  node_version >"$STATE/ready"
}

node_version() { echo "$BIN $BASE_TAG $(fingerprint "$HERE"/{node.sh,addons.yaml} "$TLS/ca.crt")"; }

ensure_node() {
  local image
  if ! cluster_pid || [ "$(cat "$STATE/ready")" != "$(node_version)" ]; then start_node; fi
  install -m 0600 "$STATE/kubeconfig" "$KUBECONFIG"
  retry kubectl get --raw /readyz
  for image in node postgres keycloak; do load_base_image $image; done
}

create_cluster() {
  mkdir -p "$CACHE"
  exec 8>"$CACHE/lock"
  flock --nonblock 8 || fail "Another \`make up\` is running on this machine."
  install_tools
  step "Start the cluster" ensure_node
}

# build_image TARGET ID_FILE [OPTION...]
build_image() {
  # The machine's own trust store and npm settings let `npm ci` work behind a mirror. They stay out of the image.
  local mounts=(--volume /etc/ssl/certs:/etc/ssl/certs:ro --volume "$CACHE/npm:/root/.npm")
  [ ! -f ~/.npmrc ] || mounts+=(--volume ~/.npmrc:/root/.npmrc:ro)
  mkdir -p "$CACHE/npm"
  buildah build --isolation chroot --layers --pull-never "${mounts[@]}" --target "$1" --iidfile "$2" "${@:3}" \
    --build-arg "NODE_IMAGE=localhost/node:$BASE_TAG" --build-arg "AGENT_IMAGE=localhost/node:$BASE_TAG" "$ROOT"
}

# save_image ID NAME FILE
save_image() { buildah push --quiet "$1" "docker-archive:$3:$2"; }

is_loaded() { ctr images list --quiet | grep -Fx "$1"; }

# load_image ID NAME: writes only the layers that the layout lacks, and sends containerd only those that it lacks.
load_image() {
  is_loaded "$2" && return
  rm -f "$LAYOUT/index.json"
  buildah push --quiet "$1" "oci:$LAYOUT:$2"
  ctr content list --quiet | sed 's#^sha256:#./blobs/sha256/#' >"$CACHE/loaded-blobs"
  tar -c -C "$LAYOUT" --exclude-from "$CACHE/loaded-blobs" . | ctr images import --local -
}

# buildah compresses a layer anew on every push, unless the layout already holds it uncompressed.
load_base_image() {
  local name=localhost/$1:$BASE_TAG
  is_loaded "$name" && return
  mkdir -p "$LAYOUT/blobs/sha256"
  buildah push --quiet --disable-compression "$name" "dir:$LAYOUT.new"
  rm "$LAYOUT.new"/{manifest.json,version}
  mv "$LAYOUT.new"/* "$LAYOUT/blobs/sha256/"
  load_image "$name" "$name"
}

on_node() {
  local pid
  pid=$(cluster_pid) || fail "The local cluster is not running."
  nsenter --target "$(pgrep -P "$pid")" --pid --mount --net "$@"
}

delete_cluster() {
  stop_node
  rm -rf "$STATE"
}
