/** The parts of the public surface that only running services show: routes and metrics. */
import { once } from "node:events";
import { request } from "node:http";
import { Router } from "express";
import { NAMESPACE, startServices } from "./services.ts";

const KUBE_CORE = `/k8s/api/v1/namespaces/${NAMESPACE}`;
/** No router lists these, so each is asked for. `WS` is a WebSocket. */
const UNLISTED_ROUTES = [
  "GET /api/trpc/me",
  "GET /api/auth/kubectl",
  "GET /api/instances/:id/logs",
  "WS /api/instances/:id/terminal",
  ...["GET", "POST", "WS"].map((method) => `${method} /api/instances/:id/relay/`),
  ...["GET", "WS"].map((method) => `${method} /api/instances/:id/runtime/acp`),
  ...["version", "api", "api/v1", "apis", "apis/humr.ai/v1", "openapi/v3"].map((path) => `GET /k8s/${path}`),
  ...["GET", "POST"].map((method) => `${method} ${KUBE_CORE}/configmaps`),
  ...["GET", "PUT", "PATCH", "DELETE"].map((method) => `${method} ${KUBE_CORE}/configmaps/:id`),
  ...["events", "pods", "pods/:id", "pods/:id/log"].map((path) => `GET ${KUBE_CORE}/${path}`),
  `WS ${KUBE_CORE}/pods/:id/exec`,
  ...["", "/:id"].map((path) => `GET /k8s/apis/humr.ai/v1/namespaces/${NAMESPACE}/agenttemplates${path}`),
];
const WEBSOCKET = {
  connection: "upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": btoa("sixteen  letters"),
};

/** Express forgets where a router was mounted, so this notes it. The function returned lists an app's routes. */
function watchRouters() {
  const mounts = [];
  const { use } = Router.prototype;
  Router.prototype.use = function (...given) {
    const [first] = given.flat();
    const paths = typeof first === "function" ? ["/"] : [given[0]].flat();
    for (const child of given.flat().filter((each) => each.stack)) mounts.push({ parent: this, paths, child });
    return use.apply(this, given);
  };
  const routesOf = (router, prefix = "") => [
    ...router.stack.flatMap(({ route }) =>
      Object.keys(route?.methods ?? {}).flatMap((method) =>
        [route.path].flat().map((path) => `${method.toUpperCase()} ${prefix}${path}`),
      ),
    ),
    ...mounts
      .filter(({ parent }) => parent === router)
      .flatMap(({ paths, child }) => paths.flatMap((path) => routesOf(child, prefix + path.replace(/\/$/, "")))),
  ];
  return (known) => {
    const routes = mounts.map(({ parent }) => routesOf(parent)).find((each) => each.includes(known));
    return [...new Set(routes)].sort();
  };
}

/** The status and the body, without the parts that differ for each request. */
async function answerTo(route, url, token) {
  const [method, path] = route.replace(":id", "absent").split(" ");
  const isSocket = method === "WS";
  const outgoing = request(url + path, {
    method: isSocket ? "GET" : method,
    headers: { authorization: `Bearer ${token}`, ...(isSocket && WEBSOCKET) },
    signal: AbortSignal.timeout(30_000),
  }).end();
  const [response, socket] = await Promise.race([once(outgoing, "response"), once(outgoing, "upgrade")]);
  socket?.destroy();
  return socket ? "101" : `${response.statusCode} ${Buffer.concat(await response.toArray())}`;
}

/** A route is there if it is answered otherwise than a made-up one beside it. */
async function findUnlistedRoutes(url, token) {
  const found = [];
  for (const route of UNLISTED_ROUTES) {
    const madeUp = route.replace(/(\/\w+)\/.*/, "$1/made-up");
    if ((await answerTo(route, url, token)) !== (await answerTo(madeUp, url, token))) found.push(route);
  }
  return found;
}

/** Each as `name`, and as `name{label}` for each label. */
const metricsOf = ({ metrics }) =>
  metrics
    .getMetricsAsArray()
    .flatMap(({ name, labelNames }) => [name, ...labelNames.map((label) => `${name}{${label}}`)])
    .sort();

export async function readServed() {
  const routesOfAppWith = watchRouters();
  const { stack, gatewayUrl, services } = await startServices();
  const token = stack.issuer.sign({ aud: "humr-api", sub: "user" });
  const routes = {
    gateway: [...routesOfAppWith("GET /auth/login"), ...(await findUnlistedRoutes(gatewayUrl, token))],
    onecli: routesOfAppWith("GET /api/secrets"),
  };
  const metrics = Object.fromEntries(Object.entries(services).map(([name, service]) => [name, metricsOf(service)]));
  stack.folder.remove();
  return { routes, metrics };
}
