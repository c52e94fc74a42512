/**
 * A release's generated Secrets. They are made here and not rendered by the chart, because whatever renders a Secret
 * also overwrites it: a rollback with an earlier key, or a GitOps tool with a new one at every sync.
 */
import { randomBytes } from "node:crypto";
import { KubeClient } from "@humr/lib/kube/client";
import { hasStatus } from "@humr/lib/kube/errors";
import { secrets, type Secret } from "@humr/lib/kube/resources";
import { componentLabels } from "@humr/operator/labels";
import { createCa } from "./create-ca.ts";
import { untilReachable } from "./until-reachable.ts";

type Values = Record<string, string>;

export interface SecretsOptions {
  release: string;
  namespace: string;
  print: (line: string) => void;
}

const passwords = (bytes: number, ...keys: string[]): Values =>
  Object.fromEntries(keys.map((key) => [key, randomBytes(bytes).toString("hex")]));

const GENERATORS = {
  encryption: () => ({ gateway: randomBytes(32).toString("base64"), onecli: randomBytes(32).toString("base64") }),
  database: () => passwords(20, "gateway", "onecli", "onecli-maintenance", "keycloak"),
  oidc: () => passwords(20, "ui", "api", "operator"),
  "keycloak-admin": () => passwords(20, "password"),
  demo: () => passwords(8, "password"),
  "proxy-ca": async () => {
    const { cert, key } = await createCa();
    return { "tls.crt": cert, "tls.key": key };
  },
} satisfies Record<string, () => Values | Promise<Values>>;

export type SecretId = keyof typeof GENERATORS;

export async function buildGeneratedSecret(id: SecretId, options: SecretsOptions): Promise<Secret> {
  const labels = { ...componentLabels(options.release, "secrets"), "app.kubernetes.io/name": "humr" };
  return { metadata: { name: `${options.release}-${id}`, labels }, stringData: await GENERATORS[id]() };
}

/** It only ever creates, so it needs no right to read or change a Secret. */
export async function createSecrets(ids: readonly SecretId[], options: SecretsOptions): Promise<void> {
  const collection = new KubeClient({ name: "humr-create-secrets" }).collection(secrets, options.namespace);
  for (const id of ids) {
    const secret = await buildGeneratedSecret(id, options);
    try {
      await untilReachable(() => collection.create(secret, { timeoutMs: 5000 }), 60_000, options.print);
      options.print(`Created ${secret.metadata.name}.`);
    } catch (error) {
      if (!hasStatus(error, 409)) throw error;
      options.print(`Kept ${secret.metadata.name}, which exists.`);
    }
  }
}
