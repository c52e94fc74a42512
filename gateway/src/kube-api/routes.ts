import { isObjectName } from "@humr/crds/names";
import { DISCOVERY, OPENAPI_PATHS } from "./discovery.ts";
import { forbidden, missing, StatusError } from "./status.ts";

export type Plural = "configmaps" | "pods" | "agenttemplates" | "namespaces";
export type Review = "access" | "rules" | "self";
export type Stream = "exec" | "portforward";

/** All that `/k8s` does. No part of a caller's path goes upstream but a name that has been checked. */
export type Route =
  | { action: "discover" | "describeApi"; path: string }
  | { action: "list"; plural: Plural }
  | { action: "get"; plural: Plural; name: string }
  | { action: "create" }
  | { action: "listEvents" }
  | { action: "review"; review: Review }
  | { action: "replace" | "patch" | "delete" | "log"; name: string }
  | { action: "stream"; stream: Stream; name: string };

const NAMESPACED = /^(\/api\/v1|\/apis\/humr\.ai\/v1)\/namespaces\/([^/]+)\/([a-z]+)(?:\/([^/]+)(\/[a-z]+)?)?$/;

const NAMESPACE = /^\/api\/v1\/namespaces\/([^/]+)$/;

/** Users see one namespace, so a list across all namespaces is a list of that one. */
const CLUSTER_ROUTES = new Map<string, Route>([
  ["GET /api/v1/configmaps", { action: "list", plural: "configmaps" }],
  ["GET /api/v1/namespaces", { action: "list", plural: "namespaces" }],
  ["GET /api/v1/pods", { action: "list", plural: "pods" }],
  ["GET /apis/humr.ai/v1/agenttemplates", { action: "list", plural: "agenttemplates" }],
  ["POST /apis/authentication.k8s.io/v1/selfsubjectreviews", { action: "review", review: "self" }],
  ["POST /apis/authorization.k8s.io/v1/selfsubjectaccessreviews", { action: "review", review: "access" }],
  ["POST /apis/authorization.k8s.io/v1/selfsubjectrulesreviews", { action: "review", review: "rules" }],
]);

const ROUTES = new Map<string, (name: string) => Route>([
  ["GET /api/v1/configmaps", () => ({ action: "list", plural: "configmaps" })],
  ["POST /api/v1/configmaps", () => ({ action: "create" })],
  ["GET /api/v1/configmaps/*", (name) => ({ action: "get", plural: "configmaps", name })],
  ["PUT /api/v1/configmaps/*", (name) => ({ action: "replace", name })],
  ["PATCH /api/v1/configmaps/*", (name) => ({ action: "patch", name })],
  ["DELETE /api/v1/configmaps/*", (name) => ({ action: "delete", name })],
  ["GET /api/v1/events", () => ({ action: "listEvents" })],
  ["GET /api/v1/pods", () => ({ action: "list", plural: "pods" })],
  ["GET /api/v1/pods/*", (name) => ({ action: "get", plural: "pods", name })],
  ["GET /api/v1/pods/*/log", (name) => ({ action: "log", name })],
  ["GET /api/v1/pods/*/exec", (name) => ({ action: "stream", stream: "exec", name })],
  ["POST /api/v1/pods/*/exec", (name) => ({ action: "stream", stream: "exec", name })],
  ["GET /api/v1/pods/*/portforward", (name) => ({ action: "stream", stream: "portforward", name })],
  ["POST /api/v1/pods/*/portforward", (name) => ({ action: "stream", stream: "portforward", name })],
  ["GET /apis/humr.ai/v1/agenttemplates", () => ({ action: "list", plural: "agenttemplates" })],
  ["GET /apis/humr.ai/v1/agenttemplates/*", (name) => ({ action: "get", plural: "agenttemplates", name })],
]);

export const isReview = (method: string, path: string): boolean =>
  CLUSTER_ROUTES.get(`${method} ${path}`)?.action === "review";

const otherNamespace = (ours: string): StatusError => forbidden(`Humr offers only the namespace ${ours}.`);

/** `path` is as it was sent, after `/k8s`. @throws StatusError */
export function parseRoute(method: string, path: string, namespace: string): Route {
  if (method === "GET" && DISCOVERY.has(path)) return { action: "discover", path };
  if (method === "GET" && OPENAPI_PATHS.includes(path)) return { action: "describeApi", path };
  const name = method === "GET" ? NAMESPACE.exec(path)?.[1] : undefined;
  // Not 404, on which kubectl would say that the namespace does not exist.
  if (name !== undefined && name !== namespace) throw otherNamespace(namespace);
  if (name !== undefined) return { action: "get", plural: "namespaces", name };
  return CLUSTER_ROUTES.get(`${method} ${path}`) ?? parseResourceRoute(method, path, namespace);
}

function parseResourceRoute(method: string, path: string, namespace: string): Route {
  const [, group = "", asked, plural = "", name, subresource = ""] = NAMESPACED.exec(path) ?? [];
  const route = ROUTES.get(`${method} ${group}/${plural}${name ? "/*" : ""}${subresource}`);
  if (!route) {
    throw forbidden(
      `Humr does not offer this. In the namespace ${namespace} you can manage your instances and schedules (configmaps), read agenttemplates, and read, exec into and forward ports of your pods.`,
    );
  }
  if (asked !== namespace) throw otherNamespace(namespace);
  if (name !== undefined && !isObjectName(name)) {
    // `kubectl apply` reads first, and gets the API server's own explanation when it goes on to create.
    if (method === "GET") throw missing(plural, name);
    throw new StatusError(400, 'A name must be lower-case letters, digits, "-" and ".".');
  }
  return route(name ?? "");
}
