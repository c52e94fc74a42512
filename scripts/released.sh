#!/usr/bin/env bash
# The last release, made from git's history for the test of an upgrade. Usage: released.sh build|load
# `load` builds it if need be, and gives the cluster its image. Its last line is the folder of the release's sources.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"
choose_driver

record=$(printf '%s\n' releases/*.yaml | sort -V | tail -n 1)
COMMIT=$(sed -n 's/^commit: //p' "$record")
SOURCES=$CACHE/releases/$COMMIT
ID_FILE=$SOURCES.${BASE_TAG:-docker}.id

unpack_release() {
  local draft
  git cat-file -e "$COMMIT^{commit}" 2>/dev/null || GIT_TERMINAL_PROMPT=0 git fetch --no-tags origin "$COMMIT" ||
    fail "This clone lacks the released commit $COMMIT, which the tests upgrade from. Run \`git fetch --unshallow\`."
  mkdir -p "$CACHE/releases"
  draft=$(mktemp -d "$SOURCES.XXXXXX")
  git archive "$COMMIT" | tar -x -C "$draft"
  mv "$draft" "$SOURCES"
}

# By its own Dockerfile and lockfile. It shares the base image and npm's cache with the checkout's build.
build_release() {
  ROOT=$SOURCES BUILD_TAG=released build_image humr "$ID_FILE.partial"
  mv "$ID_FILE.partial" "$ID_FILE"
}

build() {
  install_tools
  step "Build the last release (once)" build_release
}

load() { load_image "$(sed 's/^sha256://' "$ID_FILE")" "localhost/humr:$COMMIT"; }

[[ ${1:-} =~ ^(build|load)$ ]] || fail "Usage: released.sh build|load"
[ -d "$SOURCES" ] || step "Unpack the last release" unpack_release
[ -f "$ID_FILE" ] || build
if [ "$1" = load ]; then
  # The image may have been pruned since it was built.
  load || { build && load; }
  echo "$SOURCES"
fi
