import { ownerMetadata } from "@humr/crds/owner";
import { templateSpecSchema } from "@humr/crds/template";
import { formatYaml } from "@humr/crds/yaml";
import { parseConfig } from "@humr/lib/config";
import { Store } from "@humr/lib/kube/store";
import { createTestLogger } from "@humr/lib/test/support";
import { RESOURCE_VIEWS } from "../src/caches.ts";
import { CHILD_VIEWS } from "../src/instances/children.ts";
import { operatorSettings } from "../src/settings.ts";

const ENVIRONMENT = {
  OAUTH_ISSUER: "http://127.0.0.1/realms/humr",
  TLS_CERT_FILE: "tls.crt",
  TLS_KEY_FILE: "tls.key",
  OPERATOR_CLIENT_ID: "humr-operator",
  OPERATOR_CLIENT_SECRET: "secret",
  ONECLI_URL: "http://127.0.0.1:10254",
  PROXY_URL: "http://humr-proxy.humr.svc:10255",
  AGENTS_NAMESPACE: "humr-agents",
  RELEASE_NAMESPACE: "humr",
  RELEASE_NAME: "humr",
  POD_NAME: "operator-1",
};

export const configWith = (environment = {}) => parseConfig(operatorSettings, { ...ENVIRONMENT, ...environment });
export const templateWith = (fields = {}) => templateSpecSchema.parse({ image: "agent:1", ...fields });
export const keyOf = (number) => String(number).padStart(32, "0");

export function instanceOf(name, { owner = undefined, key = undefined, ...spec } = {}) {
  const { labels, annotations } = owner ? ownerMetadata(owner) : {};
  return {
    metadata: {
      name,
      labels: { "humr.ai/type": "agent-instance", ...labels },
      annotations: { ...annotations, ...(key && { "humr.ai/key": key }) },
    },
    data: { "spec.yaml": formatYaml({ version: "humr.ai/v1", templateName: "shell", ...spec }) },
  };
}

export function podOf({ name, ownerLabel, key }, { revision = undefined, ready = false, ...metadata } = {}) {
  const labels = { "humr.ai/instance": name, "humr.ai/owner": ownerLabel, "humr.ai/key": key };
  return {
    metadata: { name: `${name}-0`, labels: { ...labels, "controller-revision-hash": revision }, ...metadata },
    status: { conditions: [{ type: "Ready", status: ready ? "True" : "False" }] },
  };
}

/** The operator's caches, empty, with ways to show them an object and its removal. */
export function createWorld() {
  const logger = createTestLogger();
  const views = Object.entries({ ...RESOURCE_VIEWS, ...CHILD_VIEWS });
  const caches = Object.fromEntries(views.map(([kind, view]) => [kind, new Store({ logger, ...view })]));
  let version = 0;
  const stored = (object) => {
    const { name } = object.metadata;
    const creationTimestamp = new Date(++version * 1000).toISOString();
    return {
      ...object,
      metadata: { uid: `uid-${name}`, creationTimestamp, ...object.metadata, resourceVersion: String(version) },
    };
  };
  return {
    caches,
    put(kind, object) {
      caches[kind].observe("ADDED", stored(object));
      return caches[kind].get(object.metadata.name);
    },
    remove: (kind, name) =>
      caches[kind].observe("DELETED", stored({ metadata: { name, uid: caches[kind].get(name)?.uid } })),
  };
}
