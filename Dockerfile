# The default target is Humr: one image for every service. The target `examples` is the sample agent and the greeter.
ARG NODE_IMAGE=node:24-bookworm-slim
# It must have sh, curl and git.
ARG AGENT_IMAGE=node:24-bookworm

FROM ${AGENT_IMAGE} AS examples
COPY examples/shell/shell.ts examples/greeter/greeter.ts /opt/examples/
USER 1000
WORKDIR /home/agent
CMD ["node", "/opt/examples/shell.ts"]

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

FROM ${NODE_IMAGE} AS humr
COPY --from=build /src/dist /opt/humr
USER 1000
# passport-openidconnect calls `new Buffer` and `url.parse`, and the warnings would be the only log lines that are not JSON.
ENV NODE_ENV=production NODE_OPTIONS="--disable-warning=DEP0005 --disable-warning=DEP0169" PATH=/opt/humr/bin:$PATH
ENTRYPOINT ["humr"]
