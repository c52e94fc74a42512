# shellcheck shell=bash disable=SC2034
# The cluster for machines with a Docker engine.
KIND=v0.33.0 KUBECTL=v1.37.2 HELM=v4.3.2
BIN=$CACHE/kind-$KIND-$KUBECTL-$HELM
HELM_VALUES=(--values "$ROOT/scripts/cluster/values.yaml")

download_tools() {
  local os arch get=(curl --fail --silent --show-error --location --max-time 600)
  os=$(uname -s | tr '[:upper:]' '[:lower:]')
  arch=$(uname -m | sed 's/x86_64/amd64/; s/aarch64/arm64/')
  mkdir -p "$BIN.partial" && cd "$BIN.partial" || return
  "${get[@]}" -o kind "https://kind.sigs.k8s.io/dl/$KIND/kind-$os-$arch"
  "${get[@]}" -o kubectl "https://dl.k8s.io/release/$KUBECTL/bin/$os/$arch/kubectl"
  "${get[@]}" "https://get.helm.sh/helm-$HELM-$os-$arch.tar.gz" | tar -xzf - --strip-components=1 "$os-$arch/helm"
  chmod +x kind kubectl
  mv "$BIN.partial" "$BIN"
}

start_kind() {
  cp "$TLS/authentication.yaml" .cluster/
  docker start humr-control-plane || kind create cluster --config "$ROOT/scripts/cluster/kind.yaml" --wait 3m
  retry kind export kubeconfig --name humr
  retry kubectl get --raw /readyz
}

install_tools() { [ -d "$BIN" ] || step "Download kind, kubectl and helm" download_tools; }

create_cluster() {
  install_tools
  step "Start the cluster" start_kind
}

# build_image TARGET ID_FILE [OPTION...]
# An attestation would give every build another id, and the legacy builder knows no --provenance, so a variable turns it
# off. With the containerd image store, --iidfile can name a digest that is no image's id, so the id is read from a tag.
build_image() {
  local name=localhost/$1:${BUILD_TAG:-built}
  BUILDX_NO_DEFAULT_ATTESTATIONS=1 docker build --target "$1" --tag "$name" "${@:3}" "$ROOT" &&
    docker image inspect --format '{{.Id}}' "$name" >"$2"
}

load_image() { docker tag "$1" "$2" && kind load docker-image --name humr "$2"; }
save_image() { docker tag "$1" "$2" && docker save --output "$3" "$2"; }
on_node() { docker exec --interactive humr-control-plane "$@"; }
delete_cluster() { [ ! -d "$BIN" ] || kind delete cluster --name humr; }
