#!/usr/bin/env bash
# Builds the cluster's programs into $BIN, from the Go modules pinned in go.mod.
set -euo pipefail
cd "$(dirname "$0")"
out=${BIN:?}.partial
tags=no_btrfs,no_devmapper,no_zfs
version=k8s.io/component-base/version

# Go fetches one module per core unless it is told that there are more cores.
GOMAXPROCS=16 go list -deps -tags $tags tool >/dev/null
# No inlining outside the standard library, no debug data and a lazier collector: they shorten the build by a third.
# A plain build leaves the version unset, and Helm and kubectl both read it.
GOGC=400 CGO_ENABLED=0 go build -v -trimpath -gcflags='all=-dwarf=false -l' -gcflags='std=-dwarf=false' -tags $tags \
  -ldflags "-s -w -X $version.gitVersion=v1.37.2 -X $version.gitMajor=1 -X $version.gitMinor=37" -o "$out/" tool

cd "$out"
mv server etcd
mv cmd kube-network-policies
for name in kube-{apiserver,controller-manager,proxy,scheduler} kubelet; do ln -sf hyperkube $name; done
mv "$out" "$BIN"
