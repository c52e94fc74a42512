# Targets:
#   humr      The default: one image for every service.
#   runtime   Only /opt/humr, for other images to copy.
#   agent     opencode, with the runtime.
#   examples  The same, with the sample agent, the greeter and the scripted model.

# Both must be Debian, and the second must have curl and git.
ARG NODE_IMAGE=node:24-bookworm-slim
ARG AGENT_IMAGE=node:24-bookworm

FROM ${NODE_IMAGE} AS dependencies
WORKDIR /src
COPY package.json package-lock.json .npmrc ./
COPY cli/package.json cli/
COPY crds/package.json crds/
COPY gateway/package.json gateway/
COPY gateway/web/package.json gateway/web/
COPY lib/package.json lib/
COPY onecli/package.json onecli/
COPY operator/package.json operator/
COPY runtime/package.json runtime/
COPY scripts/package.json scripts/
RUN npm ci --workspaces --include-workspace-root=false --ignore-scripts --prefer-offline

FROM dependencies AS build
COPY . .
RUN npm run build && mkdir dist/bin && ln -s ../humr.js dist/bin/humr && echo '{"type": "module"}' >dist/package.json

FROM ${NODE_IMAGE} AS runtime-node
RUN apt-get update && apt-get install --yes --no-install-recommends tini patchelf
COPY images/runtime/gather.sh /
RUN /gather.sh

FROM build AS runtime-code
RUN mkdir -p dist/runtime /opt/humr/bin /opt/humr/runtime/node_modules \
  && cp images/runtime/humr /opt/humr/bin/ \
  && cp -R dist/runtime/. dist/package.json images/runtime/start.js /opt/humr/runtime/ \
  && cp -R node_modules/@lydell /opt/humr/runtime/node_modules/

FROM scratch AS runtime
COPY --from=runtime-node /opt/humr /opt/humr
COPY --from=runtime-code /opt/humr /opt/humr

FROM ${AGENT_IMAGE} AS agent
RUN apt-get update && apt-get install --yes --no-install-recommends less procps ripgrep \
  && rm -r /var/lib/apt/lists/*
WORKDIR /opt/agent
COPY images/agent/package.json images/agent/package-lock.json ./
RUN npm ci --ignore-scripts --cache /tmp/npm && mv node_modules/opencode-*/bin/opencode /usr/local/bin/ \
  && rm -r node_modules /tmp/npm
COPY images/agent/gitconfig /etc/gitconfig
COPY images/agent/*.ts ./
# The target `runtime` in its two layers, so that a change of code leaves the large one alone.
COPY --from=runtime-node /opt/humr /opt/humr
COPY --from=runtime-code /opt/humr /opt/humr
ENV OPENCODE_DISABLE_MODELS_FETCH=1
USER 1000
WORKDIR /home/agent

FROM agent AS examples
COPY examples/shell/shell.ts examples/greeter/greeter.ts /opt/examples/
COPY examples/model /opt/examples/model
CMD ["node", "/opt/examples/shell.ts"]

FROM ${NODE_IMAGE} AS humr
COPY --from=build /src/dist /opt/humr
USER 1000
# passport-openidconnect calls `new Buffer` and `url.parse`, and the warnings would be the only log lines that are not JSON.
ENV NODE_ENV=production NODE_OPTIONS="--disable-warning=DEP0005 --disable-warning=DEP0169" PATH=/opt/humr/bin:$PATH
ENTRYPOINT ["humr"]
