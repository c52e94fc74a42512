#!/usr/bin/env bash
# Stand-ins for the registry's images, made from Debian's packages, npm and Maven Central. native.sh runs this.
set -euo pipefail
: "${BIN:?}" "${BASE_TAG:?}"
KEYCLOAK=26.7.3 NODE=24.23.0 NPM=11.19.1

work=$(mktemp -d) && trap 'rm -rf "$work"' EXIT && cd "$work"

# image NAME: builds the Dockerfile on standard input, with the folder NAME as its context.
image() {
  mkdir -p "$1"
  buildah build --isolation chroot --pull-never --file - --tag "localhost/$1:$BASE_TAG" "$1"
}

# unpack_npm PACKAGE FOLDER
unpack_npm() { mkdir -p "$2" && tar -xzf "$(npm pack --silent "$1")" -C "$2" --strip-components=1; }

addons() {
  mkdir addons
  cp /bin/busybox "$BIN"/{coredns,kube-network-policies,local-path-provisioner} addons/
  image addons <<'END'
FROM scratch
COPY . /bin/
RUN ["/bin/busybox", "--install", "-s", "/bin"]
ENTRYPOINT ["/bin/sleep", "inf"]
END
}

# One Debian root serves all three images, so it is built, stored and unpacked once.
debian() {
  local sources=/etc/apt/sources.list.d/debian.sources
  [ -f $sources ] || sources=/etc/apt/sources.list
  mkdir -p root keycloak/dist/data
  mmdebstrap --variant=essential --include=apt,ca-certificates,curl,git,libstdc++6,openjdk-17-jre-headless,postgresql-15 \
    --dpkgopt='path-exclude=/usr/share/doc/*' --dpkgopt='path-exclude=/usr/share/locale/*' \
    --dpkgopt='path-exclude=/usr/lib/*/libLLVM*' --dpkgopt='path-exclude=/usr/lib/postgresql/*/lib/llvmjit*' \
    --dpkgopt='path-exclude=/usr/lib/postgresql/*/lib/bitcode/*' --dpkgopt=force-unsafe-io \
    bookworm root/root.tar $sources
  image root <<'END'
FROM scratch
ADD root.tar /
ENV PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin
END

  unpack_npm "node-linux-$(node -p process.arch)@$NODE" node/node
  unpack_npm "npm@$NPM" node/npm
  image node <<END
FROM localhost/root:$BASE_TAG
COPY node/bin/node /usr/local/bin/
COPY npm /usr/local/lib/node_modules/npm
RUN ln -s ../lib/node_modules/npm/bin/npm-cli.js /usr/local/bin/npm && useradd --uid 1000 --create-home node \
  && echo cafile=/etc/ssl/certs/ca-certificates.crt >/usr/local/etc/npmrc
END

  # 999 is the official image's user.
  image postgres <<END
FROM localhost/root:$BASE_TAG
ENV PATH=/usr/lib/postgresql/15/bin:\$PATH
RUN groupmod -o -g 999 postgres && usermod -o -u 999 postgres
END

  mvn --batch-mode --quiet dependency:copy -Dartifact=org.keycloak:keycloak-quarkus-dist:$KEYCLOAK:tar.gz -DoutputDirectory=.
  tar -xzf keycloak-*.tar.gz -C keycloak/dist --strip-components=1
  image keycloak <<END
FROM localhost/root:$BASE_TAG
COPY --chown=1000:0 dist /opt/keycloak
USER 1000
RUN JAVA_OPTS_APPEND=-XX:TieredStopAtLevel=1 /opt/keycloak/bin/kc.sh build --db=postgres --health-enabled=true
ENTRYPOINT ["/opt/keycloak/bin/kc.sh"]
END
}

"$1"
