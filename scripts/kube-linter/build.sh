#!/usr/bin/env bash
# Builds the kube-linter that go.mod pins into the folder given. It runs for a second, so nothing is optimised.
set -euo pipefail
cd "$(dirname "$0")"
GOMAXPROCS=16 go list -deps tool >/dev/null
GOGC=400 CGO_ENABLED=0 go build -v -trimpath -gcflags='all=-dwarf=false -N -l' -gcflags='std=-dwarf=false' -ldflags '-s -w' -o "$1/" tool
