#!/usr/bin/env bash
# Builds oauth2-proxy into the cache, once, with Go's default optimisations. Prints the program's path.
# shellcheck source=../../common.sh
source "$(dirname "$0")/../../common.sh"
VERSION=v7.15.6
out=$CACHE/oauth2-proxy-$VERSION

if [ ! -x "$out/oauth2-proxy" ]; then
  has go || fail "Building oauth2-proxy needs Go 1.26 or later on the PATH."
  echo "Building oauth2-proxy $VERSION (once; about 3 minutes)" >&2
  GOBIN=$out CGO_ENABLED=0 go install -trimpath -ldflags "-s -w" "github.com/oauth2-proxy/oauth2-proxy/v7@$VERSION" >&2
fi
echo "$out/oauth2-proxy"
