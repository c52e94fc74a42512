import { API_GROUP, API_VERSION } from "@humr/crds/labels";

const READ = ["get", "list", "watch"];
const WRITE = ["create", "update", "patch", "delete"];

/** An `APIResource`, and its group. Every group has the one version `v1`. */
export interface Offer {
  group: string;
  name: string;
  kind: string;
  verbs: string[];
  namespaced: boolean;
  shortNames?: string[];
  categories?: string[];
}

function offer(name: string, kind: string, verbs: string[], extra: Partial<Offer> = {}): Offer {
  return { group: "", name, kind, verbs, namespaced: true, ...extra };
}

const review = (group: string, kind: string): Offer =>
  offer(`${kind.toLowerCase()}s`, kind, ["create"], { group, namespaced: false });

/** The resources and verbs that `/k8s` serves. */
export const OFFERS: readonly Offer[] = [
  offer("configmaps", "ConfigMap", [...READ, ...WRITE], { shortNames: ["cm"], categories: ["humr"] }),
  offer("namespaces", "Namespace", READ, { shortNames: ["ns"], namespaced: false }),
  offer("pods", "Pod", READ, { shortNames: ["po"], categories: ["all"] }),
  offer("pods/log", "Pod", ["get"]),
  offer("pods/exec", "PodExecOptions", ["get", "create"]),
  offer("pods/portforward", "PodPortForwardOptions", ["get", "create"]),
  offer("agenttemplates", "AgentTemplate", READ, { group: API_GROUP, categories: ["humr"] }),
  review("authentication.k8s.io", "SelfSubjectReview"),
  review("authorization.k8s.io", "SelfSubjectAccessReview"),
  review("authorization.k8s.io", "SelfSubjectRulesReview"),
];

function resourceList(name: string): object {
  const resources = OFFERS.filter(({ group }) => group === name).map(({ group, ...resource }) => ({
    ...resource,
    singularName: resource.name.includes("/") ? "" : resource.kind.toLowerCase(),
  }));
  return { kind: "APIResourceList", apiVersion: "v1", groupVersion: name ? `${name}/v1` : "v1", resources };
}

const groups = [...new Set(OFFERS.map(({ group }) => group))].filter(Boolean).map((name) => {
  const version = { groupVersion: `${name}/v1`, version: "v1" };
  return { name, versions: [version], preferredVersion: version };
});

const SCHEMAS = ["api/v1", `apis/${API_VERSION}`];

/** Lists the offers, and so says nothing of what else the cluster has. */
export const DISCOVERY = new Map<string, object>([
  ["/api", { kind: "APIVersions", versions: ["v1"], serverAddressByClientCIDRs: [] }],
  ["/api/v1", resourceList("")],
  ["/apis", { kind: "APIGroupList", apiVersion: "v1", groups }],
  ...groups.flatMap((group): [string, object][] => [
    [`/apis/${group.name}`, { kind: "APIGroup", apiVersion: "v1", ...group }],
    [`/apis/${group.name}/v1`, resourceList(group.name)],
  ]),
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
