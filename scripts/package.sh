#!/usr/bin/env bash
# `make package`: builds what a release consists of. The arguments name the parts; without any, all are built.
# shellcheck source=common.sh
source "$(dirname "$0")/common.sh"
cd "$ROOT"

OUTPUT=${HUMR_PACKAGE_DIR:-$ROOT/.cluster/package}
PTY=@lydell/node-pty
VERSION=$(node --print 'require("./package.json").version')

# Built beside the checkout's own dist/, which may be in use.
package_npm() {
  node scripts/build.ts --declarations --in "$1/.contents"
  cp package.json README.md "$1/.contents/"
  cd "$1/.contents"
  npm pkg delete workspaces scripts devDependencies allowScripts
  # The one library that cannot be bundled. Only `humr runtime` needs it.
  npm pkg set "optionalDependencies.$PTY=$(node --print "require('$ROOT/runtime/package.json').dependencies['$PTY']")"
  npm pack --pack-destination ..
}

package_chart() {
  helm package charts/humr --version "$VERSION" --app-version "$VERSION" --destination "$1"
  mv "$1/humr-$VERSION.tgz" "$1/humr-chart-$VERSION.tgz"
}

# save_target TARGET NAME FOLDER
save_target() {
  build_image "$1" "$3/.id"
  save_image "$(sed 's/^sha256://' "$3/.id")" "$2:$VERSION" "$3/$2-image-$VERSION.tar"
}

package_image() { save_target humr humr "$1"; }
package_runtime() { save_target runtime humr-runtime "$1"; }
package_agent() { save_target agent humr-agent "$1"; }

# A part appears in the output only once it is whole. Drafts are in the checkout, so that source maps name no path outside it.
package() {
  local draft
  mkdir -p "$OUTPUT" .cluster
  draft=$(mktemp -d "$ROOT/.cluster/draft.XXXXXX")
  step "Package: $1" "package_$1" "$draft"
  echo "  $OUTPUT/$(ls "$draft")"
  mv "$draft"/* "$OUTPUT/" && rm -r "$draft"
}

(($# > 0)) || set -- npm chart image runtime agent
for part in "$@"; do
  case $part in
  npm) ;;
  chart) has helm || needs_driver=1 ;;
  image | runtime | agent) needs_driver=1 ;;
  *) fail "There is no part named $part. Choose from npm, chart, image, runtime and agent." ;;
  esac
done
if [ -n "${needs_driver:-}" ]; then
  choose_driver
  install_tools
fi
for part in "$@"; do package "$part"; done
