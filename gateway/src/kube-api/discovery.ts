import { API_GROUP, API_VERSION } from "@humr/crds/labels";

const READ = ["get", "list", "watch"];
const WRITE = ["create", "update", "patch", "delete"];

function resource(name: string, kind: string, verbs: string[], extra: object = {}): object {
  return { name, singularName: name.includes("/") ? "" : kind.toLowerCase(), namespaced: true, kind, verbs, ...extra };
}

function resourceList(groupVersion: string, resources: object[]): object {
  return { kind: "APIResourceList", apiVersion: "v1", groupVersion, resources };
}

const version = { groupVersion: API_VERSION, version: "v1" };
const group = { name: API_GROUP, versions: [version], preferredVersion: version };

const SCHEMAS = ["api/v1", `apis/${API_VERSION}`];

/** Lists what the filter allows, and so says nothing of what else the cluster has. */
export const DISCOVERY = new Map<string, object>([
  ["/api", { kind: "APIVersions", versions: ["v1"], serverAddressByClientCIDRs: [] }],
  [
    "/api/v1",
    resourceList("v1", [
      resource("configmaps", "ConfigMap", [...READ, ...WRITE], { shortNames: ["cm"], categories: ["humr"] }),
      resource("pods", "Pod", READ, { shortNames: ["po"], categories: ["all"] }),
      resource("pods/log", "Pod", ["get"]),
      resource("pods/exec", "PodExecOptions", ["get", "create"]),
      resource("pods/portforward", "PodPortForwardOptions", ["get", "create"]),
    ]),
  ],
  ["/apis", { kind: "APIGroupList", apiVersion: "v1", groups: [group] }],
  [`/apis/${API_GROUP}`, { kind: "APIGroup", apiVersion: "v1", ...group }],
  [
    `/apis/${API_VERSION}`,
    resourceList(API_VERSION, [resource("agenttemplates", "AgentTemplate", READ, { categories: ["humr"] })]),
  ],
  [
    "/openapi/v3",
    { paths: Object.fromEntries(SCHEMAS.map((path) => [path, { serverRelativeURL: `/openapi/v3/${path}` }])) },
  ],
]);

/**
 * kubectl checks a `kind: List` file against version 2, which would describe every CRD of the cluster. This is the
 * protobuf of `{swagger: "2.0"}`, a document with no schemas, so the check is left to the API server.
 */
export const EMPTY_OPENAPI_V2 = { path: "/openapi/v2", body: Buffer.from("\n\u00032.0") };

/** All but the last are the API server's own documents. */
export const OPENAPI_PATHS = ["/version", ...SCHEMAS.map((path) => `/openapi/v3/${path}`), EMPTY_OPENAPI_V2.path];
