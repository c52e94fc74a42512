#!/usr/bin/env bash
# `make up`: from a clone to a running, tried installation. Every step can be repeated.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

build_images() {
  local target id
  for target in humr examples; do
    build_image $target ".cluster/$target.id"
    id=$(sed 's/^sha256://' ".cluster/$target.id")
    # Tagged by content, so that pods restart exactly when their image has changed.
    load_image "$id" "localhost/$target:${id:0:12}"
    echo "${id:0:12}" >".cluster/$target.tag"
  done
}

# Servers read their certificate as they start, so a renewed one restarts them.
install_certificate() {
  local installed
  installed=$(secret local-tls tls.crt 2>/dev/null) || installed=
  kubectl --namespace humr create secret generic local-tls --from-file="$TLS"/{ca.crt,tls.crt,tls.key} \
    --dry-run=client --output yaml | kubectl apply --server-side --force-conflicts -f -
  [ -z "$installed" ] || [ "$installed" = "$(cat "$TLS/tls.crt")" ] || kubectl --namespace humr rollout restart deployments
}

install_chart() {
  kubectl apply --server-side --force-conflicts -f scripts/cluster/namespace.yaml -f charts/humr/crds/
  install_certificate
  # An interrupted run leaves its revision pending, and Helm then refuses every upgrade.
  kubectl --namespace humr delete secret --selector 'owner=helm,name=humr,status in (pending-install,pending-upgrade)'
  helm upgrade --install humr charts/humr --namespace humr --skip-crds --take-ownership --force-conflicts --history-max 5 \
    --timeout "${HUMR_TIMEOUT:-8m}" "${HELM_VALUES[@]}" --set-string "image.tag=$(cat .cluster/humr.tag)" \
    --set-string "opencode.image.tag=$(cat .cluster/examples.tag)" \
    --set-string "templates.shell.image=localhost/examples:$(cat .cluster/examples.tag)" || explain deployment/humr-keycloak
}

# explain WORKLOAD: shows why it may not be ready, and fails.
explain() {
  kubectl --namespace humr get pods
  kubectl --namespace humr logs "$1" --all-pods --all-containers --ignore-errors --tail 8 | cut -c1-400
  return 1
}

wait_for_pods() {
  local workload
  for workload in $(kubectl --namespace humr get statefulsets,deployments --output name); do
    kubectl --namespace humr rollout status "$workload" --timeout "${HUMR_TIMEOUT:-8m}" || explain "$workload"
  done
  retry curl --fail --max-time 2 "$HUMR_URL/readyz"
  retry curl --fail --max-time 2 "$HUMR_KEYCLOAK_URL/realms/humr"
}

secret() { kubectl --namespace humr get secret "$1" --output "go-template={{index .data \"$2\" | base64decode}}"; }

write_env() (
  umask 077
  mkdir -p .cluster/bin
  ln -sf "$BIN/kubectl" "$BIN/helm" .cluster/bin/
  cat >.cluster/env <<END
export HUMR_URL=http://127.0.0.1:$GATEWAY_PORT
export HUMR_TLS_URL=https://127.0.0.1:$GATEWAY_TLS_PORT
export HUMR_CA_FILE='$TLS/ca.crt'
export HUMR_KEYCLOAK_URL=http://127.0.0.1:$KEYCLOAK_PORT
export HUMR_DEMO_PASSWORD=$(secret humr-demo password)
export KUBECONFIG='$KUBECONFIG'
export PATH='$ROOT/.cluster/bin':"\$PATH"
END
)

for program in node npm curl openssl; do has $program || fail "\`make up\` needs $program, which is not on the PATH."; done
choose_driver
mkdir -p .cluster

step "Install npm packages" make --no-print-directory install &
installing=$!
step "Check the local certificates" scripts/cluster/certificates.sh "$TLS"
create_cluster
wait $installing
step "Build the images" build_images
step "Install the chart" install_chart
write_env
# shellcheck source=/dev/null
source .cluster/env
step "Wait for the pods" wait_for_pods
[ "${HUMR_WALKTHROUGH:-}" = skip ] || node_modules/.bin/node scripts/walkthrough.ts

cat <<END

Humr is running ($SECONDS s).

  URL       $HUMR_URL
  Logins    demo1 and demo2
  Password  $HUMR_DEMO_PASSWORD

For kubectl and helm:  source .cluster/env
END
