import { isObjectName } from "@humr/crds/names";
import { quotaSchema } from "@humr/crds/tenant";
import { setting } from "@humr/lib/config";
import { issuerSettings } from "@humr/lib/oidc/issuer";
import { z } from "zod";

const name = z.string().refine(isObjectName, "must be a Kubernetes name");

// Strict throughout: the API server drops a misspelt field, and a rule or selector without fields allows everything.
const selector = z.strictObject({
  matchLabels: z.record(z.string(), z.string()).optional(),
  matchExpressions: z
    .array(z.strictObject({ key: z.string(), operator: z.string(), values: z.array(z.string()).optional() }))
    .optional(),
});
const peer = z.strictObject({
  namespaceSelector: selector.optional(),
  podSelector: selector.optional(),
  ipBlock: z.strictObject({ cidr: z.string(), except: z.array(z.string()).optional() }).optional(),
});
const port = z.strictObject({
  protocol: z.enum(["TCP", "UDP", "SCTP"]).default("TCP"),
  port: z.union([z.int(), z.string()]).optional(),
  endPort: z.int().optional(),
});
const egressRules = setting.json(
  z.array(z.strictObject({ to: z.array(peer).optional(), ports: z.array(port).optional() })),
);

const KUBE_DNS = {
  namespaceSelector: { matchLabels: { "kubernetes.io/metadata.name": "kube-system" } },
  podSelector: { matchLabels: { "k8s-app": "kube-dns" } },
};

export const operatorSettings = z.object({
  ...issuerSettings,
  WEBHOOK_PORT: setting.port.default(9443),
  TLS_CERT_FILE: setting.text,
  TLS_KEY_FILE: setting.text,
  /** The client that has OneCLI's role `registrar`. */
  OPERATOR_CLIENT_ID: setting.text,
  OPERATOR_CLIENT_SECRET: setting.text,
  ONECLI_URL: setting.url,
  /** The proxy, as agents reach it. */
  PROXY_URL: setting.url,
  AGENTS_NAMESPACE: name,
  RELEASE_NAMESPACE: name,
  RELEASE_NAME: name,
  /** This replica's name in the Lease. No two replicas may share it. */
  POD_NAME: setting.text,
  /** Marks a Kubernetes user name as a `sub`. */
  USERNAME_PREFIX: setting.text
    .refine((prefix) => !"system:".startsWith(prefix) && !prefix.startsWith("system:"), "must not match system: users")
    .default("humr:"),
  DEFAULT_QUOTA: setting.json(quotaSchema.strict()).default({}),
  /** For mounts that name none. By default, the cluster's. */
  STORAGE_CLASS: name.optional(),
  /** The group of agents' volumes, unless the template names one. 0 leaves it to the cluster, as OpenShift needs. */
  AGENT_FS_GROUP: z.coerce.number({ error: "must be a number" }).int().min(0).default(1000),
  /** The DNS pods as NetworkPolicy peers, and the ports that they listen on. */
  DNS_PEERS: setting.json(z.array(peer).min(1, "must name at least one peer")).default([KUBE_DNS]),
  DNS_PORTS: setting.list(z.string().transform(Number).pipe(z.int().min(1).max(65_535))).default([53]),
  /** The egress rules by which OneCLI reaches PostgreSQL and the issuer. */
  DATABASE_EGRESS: egressRules.default([]),
  ISSUER_EGRESS: egressRules.default([]),
  /** Where the API may refresh and revoke OAuth tokens. One rule without fields is anywhere. */
  ONECLI_EGRESS: egressRules.default([{}]),
  /** Where the proxy may connect for agents. It refuses private addresses by itself. */
  PROXY_EGRESS: egressRules.default([{}]),
  /** How many instances are reconciled at once. */
  CONCURRENCY: setting.count.max(256).default(16),
  /** How many runs of schedules are under way at once. One owner gets at most half. */
  MAX_RUNS: setting.count.default(256),
  /** How many Ready pods of one template are replaced at once. */
  ROLLOUT_PODS: setting.count.default(10),
});

export type OperatorConfig = z.infer<typeof operatorSettings>;
