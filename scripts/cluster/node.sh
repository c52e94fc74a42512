#!/usr/bin/env bash
# The first process of the native cluster, started by native.sh in a PID and a mount namespace of its own.
# The node's network namespace has no route out. A few ports are bridged to the host's loopback through unix sockets.
# shellcheck source=../common.sh
source "$(dirname "$0")/../common.sh"
: "${BIN:?}" "${STATE:?}" "${NETNS:?}" "${BASE_TAG:?}"
NODE_IP=10.243.0.1 POD_CIDR=10.244.0.0/22 SERVICE_CIDR=10.96.0.0/20 DNS_IP=10.96.0.10
# Each host port, and where it leads inside.
BRIDGES=("$GATEWAY_PORT=$NODE_IP:30880" "$KEYCLOAK_PORT=$NODE_IP:30881" "$GATEWAY_TLS_PORT=$NODE_IP:30843"
  "$KUBERNETES_PORT=127.0.0.1:$KUBERNETES_PORT")
for port in "${SPARE_PORTS[@]}"; do BRIDGES+=("$port=$NODE_IP:$((port + 22000))"); done
export PATH=$BIN:$PATH KUBECONFIG=$STATE/kubeconfig

# start NAME COMMAND...: keeps the command running.
start() {
  local log=$STATE/log/$1.log
  shift
  while true; do "$@" || sleep 1; done >"$log" 2>&1 &
}

certificates() {
  mkdir -p "$STATE/pki" && cd "$STATE/pki"
  openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 -subj /CN=local-ca -keyout ca.key -out ca.crt
  issue() {
    openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 3650 -CA ca.crt -CAkey ca.key \
      -subj "$2" -addext basicConstraints=CA:FALSE -addext "subjectAltName=$3" -keyout "$1.key" -out "$1.crt"
  }
  issue apiserver /CN=kube-apiserver "IP:127.0.0.1,IP:$NODE_IP,IP:10.96.0.1,DNS:kubernetes.default.svc"
  issue admin /O=system:masters/CN=admin DNS:admin
  openssl genrsa -out sa.key 2048
  kubectl config set-cluster local --server="https://127.0.0.1:$KUBERNETES_PORT" --certificate-authority=ca.crt --embed-certs
  kubectl config set-credentials admin --client-certificate=admin.crt --client-key=admin.key --embed-certs
  kubectl config set-context local --cluster=local --user=admin
  kubectl config use-context local
}

network() {
  ip link set lo up
  ip link add node0 type bridge
  ip addr add $NODE_IP/32 dev node0
  ip link set node0 up
  ip route add $SERVICE_CIDR dev node0
  sysctl -qw net.ipv4.ip_forward=1
  # kube-network-policies cannot install its own nftables rules on a kernel without NFT_QUEUE; these do the same job.
  # The second also holds pods' traffic to the node, so a policy that forgets the API server fails here as it would under Calico.
  iptables -t mangle -A FORWARD -m conntrack --ctstate NEW -j NFQUEUE --queue-num 100
  iptables -t mangle -A INPUT -i veth+ -m conntrack --ctstate NEW -j NFQUEUE --queue-num 100
}

control_plane() {
  local pki=$STATE/pki
  start etcd etcd --data-dir "$STATE/etcd" --unsafe-no-fsync
  start apiserver kube-apiserver --etcd-servers=http://127.0.0.1:2379 --advertise-address=$NODE_IP \
    --service-cluster-ip-range=$SERVICE_CIDR --authorization-mode=Node,RBAC --allow-privileged \
    --enable-admission-plugins=OwnerReferencesPermissionEnforcement --authentication-config="$TLS/authentication.yaml" \
    --client-ca-file="$pki/ca.crt" --tls-cert-file="$pki/apiserver.crt" --tls-private-key-file="$pki/apiserver.key" \
    --kubelet-client-certificate="$pki/admin.crt" --kubelet-client-key="$pki/admin.key" \
    --kubelet-preferred-address-types=InternalIP --service-account-issuer=https://kubernetes.default.svc \
    --service-account-key-file="$pki/sa.key" --service-account-signing-key-file="$pki/sa.key"
  retry kubectl get --raw /readyz
  start controller-manager kube-controller-manager --kubeconfig="$KUBECONFIG" --leader-elect=false --secure-port=0 \
    --root-ca-file="$pki/ca.crt" --service-account-private-key-file="$pki/sa.key" --kube-api-qps=200 --kube-api-burst=400
  start scheduler kube-scheduler --kubeconfig="$KUBECONFIG" --leader-elect=false --secure-port=0
}

container_runtime() {
  mkdir -p "$STATE/cni"
  # Routed (ptp) like kind: on a bridge, packets never reach the policy queue and every connection hangs.
  cat >"$STATE/cni/10-pods.conflist" <<END
{"cniVersion": "1.0.0", "name": "pods", "plugins": [{"type": "ptp",
  "ipam": {"type": "host-local", "subnet": "$POD_CIDR", "routes": [{"dst": "0.0.0.0/0"}], "dataDir": "$STATE/ipam"}}]}
END
  cat >"$STATE/containerd.toml" <<END
version = 3
# Images stay in the cache when the cluster is deleted.
root = "$CACHE/containerd"
[plugins.'io.containerd.cri.v1.images'.pinned_images]
  sandbox = "localhost/addons:$BASE_TAG"
[plugins.'io.containerd.cri.v1.runtime']
  restrict_oom_score_adj = true
  disable_apparmor = true
[plugins.'io.containerd.cri.v1.runtime'.cni]
  bin_dirs = ["/usr/lib/cni"]
  conf_dir = "$STATE/cni"
END
  start containerd containerd --config "$STATE/containerd.toml"
  retry ctr version
}

kubelet_and_proxy() {
  cat >"$STATE/kubelet.yaml" <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: {x509: {clientCAFile: $STATE/pki/ca.crt}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
clusterDNS: [$DNS_IP]
clusterDomain: cluster.local
resolvConf: ""
failCgroupV1: false
cgroupRoot: /humr
oomScoreAdj: 0
featureGates: {KubeletInUserNamespace: true}
# The disk is the whole machine's, so its percentages say nothing about this cluster.
evictionHard: {memory.available: 100Mi}
imageGCHighThresholdPercent: 100
maxPods: 250
END
  local controller
  if [ -f /sys/fs/cgroup/cgroup.controllers ]; then mkdir -p /sys/fs/cgroup/humr; else
    for controller in /sys/fs/cgroup/*/; do mkdir -p "${controller}humr"; done
    cp /sys/fs/cgroup/cpuset/cpuset.{cpus,mems} /sys/fs/cgroup/cpuset/humr/
  fi
  start kubelet kubelet --config="$STATE/kubelet.yaml" --kubeconfig="$KUBECONFIG" --root-dir="$STATE/kubelet" \
    --cert-dir="$STATE/pki" --hostname-override=local --node-ip=$NODE_IP
  start kube-proxy kube-proxy --kubeconfig="$KUBECONFIG" --hostname-override=local --cluster-cidr=$POD_CIDR \
    --proxy-mode=iptables --conntrack-max-per-core=0 --oom-score-adj=0
}

addons() {
  # After a restart, pods that no longer run still look ready.
  kubectl delete pods --all --all-namespaces --force
  sed "s#localhost/addons:dev#localhost/addons:$BASE_TAG#" "$ROOT/scripts/cluster/addons.yaml" | kubectl apply -f -
  retry kubectl --namespace kube-system wait --for=condition=Ready pods --selector app=network-policies
  retry kubectl --namespace kube-system wait --for=condition=Ready pods --selector k8s-app=kube-dns
}

if [ "${1:-}" != inside ]; then
  # Every process of the cluster inherits this lock, so it is free once they have all ended.
  exec 9>"$STATE/running" && flock 9
  for bridge in "${BRIDGES[@]}"; do
    port=${bridge%=*}
    start "host-$port" socat "TCP-LISTEN:$port,bind=127.0.0.1,fork,reuseaddr,nodelay,backlog=512" "UNIX:$STATE/run/$port"
  done
  exec nsenter "--net=/run/netns/$NETNS" "$0" inside
fi

cd /
mount --make-rshared /
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /var/log
mkdir -p "$STATE/volumes" /run/{containerd,volumes}
mount --bind "$STATE/run" /run/containerd
mount --bind "$STATE/volumes" /run/volumes
grep -qs "current-context: local" "$KUBECONFIG" || (certificates)
network
for bridge in "${BRIDGES[@]}"; do
  port=${bridge%=*}
  start "node-$port" socat "UNIX-LISTEN:$STATE/run/$port,fork,unlink-early,backlog=512" "TCP:${bridge#*=},nodelay"
done
container_runtime
control_plane
kubelet_and_proxy
addons
touch "$STATE/ready"
wait
