#!/usr/bin/env bash
# Builds oauth2-proxy into the cache, once, with Go's default optimisations. Prints the program's path.
# shellcheck source=../../common.sh
source "$(dirname "$0")/../../common.sh"
MODULE=github.com/oauth2-proxy/oauth2-proxy/v7@v7.15.6
out=$CACHE/oauth2-proxy-$(fingerprint "$0")

if [ ! -x "$out/oauth2-proxy" ]; then
  has go || fail "Building oauth2-proxy needs Go 1.26 or later on the PATH."
  echo "Building $MODULE (once; about 3 minutes)" >&2
  rm -rf "$out"
  mkdir -p "$out"
  cd "$out"
  go mod download $MODULE
  cp -R --no-preserve=mode "$(go env GOMODCACHE)/$MODULE" source
  cat >source/idle.go <<'END'
package main

import "net/http"

// Go keeps two idle connections to a host, and oauth2-proxy has no option for that. With 32 requests at a time it
// would spend its time on opening new ones.
func init() { http.DefaultTransport.(*http.Transport).MaxIdleConnsPerHost = 100 }
END
  CGO_ENABLED=0 go build -C source -trimpath -buildvcs=false -ldflags "-s -w" -o "$out/oauth2-proxy" . >&2
  rm -rf source
fi
echo "$out/oauth2-proxy"
