#!/bin/sh
# Fills /opt/humr/lib with Node, tini, and the loader and libraries that Node and node-pty need.
# Node is told of these in its own header and not by variables, which the agent would inherit.
set -eu
lib=/opt/humr/lib
mkdir -p $lib
cp "$(command -v node)" $lib/node
cp /usr/bin/tini-static $lib/tini

loader=$(patchelf --print-interpreter $lib/node)
# libutil is node-pty's.
cp --dereference "$loader" $(ldd $lib/node | grep -o '=> /[^ ]*' | cut -c4-) /lib/*/libutil.so.1 $lib/
# Unlike the newer RUNPATH, an RPATH comes before LD_LIBRARY_PATH and holds for add-ons too.
patchelf --set-interpreter "$lib/${loader##*/}" $lib/node
patchelf --force-rpath --set-rpath $lib $lib/node
$lib/node --version

for notice in /usr/local/LICENSE /usr/share/doc/libc6/copyright /usr/share/doc/libstdc++6/copyright /usr/share/doc/tini/copyright; do
  [ ! -f $notice ] || install -D -m 0644 $notice /opt/humr/licenses$notice
done
