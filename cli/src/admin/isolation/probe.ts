import type { Pod } from "@humr/lib/kube/resources";
import { POD_DNS_CONFIG } from "@humr/operator/pod-dns";
import { CONNECTED } from "./checks.ts";

export const PROBE_CONTAINER = "probe";
export const PROBE_PORT = 8080;
/** The cluster ends a probe after this, should the check be killed before it can delete it. */
const PROBE_LIFETIME_SECONDS = 600;
const DIAL_TIMEOUT_MS = 3000;

/** A missing host means the Kubernetes API, whose address every pod is told. */
export interface Address {
  host?: string;
  port?: number;
}

const LISTEN = `require("net").createServer((socket) => socket.on("error", () => {}).end()).listen(${PROBE_PORT})`;

const DIAL = `
const { KUBERNETES_SERVICE_HOST, KUBERNETES_SERVICE_PORT } = process.env;
const dial = ([name, { host = KUBERNETES_SERVICE_HOST, port = KUBERNETES_SERVICE_PORT }]) => new Promise((resolve) => {
  require("net").connect({ host, port })
    .on("connect", () => resolve([name, "${CONNECTED}"]))
    .on("error", (error) => resolve([name, error.code]));
  setTimeout(resolve, ${DIAL_TIMEOUT_MS}, [name, "timed out"]);
});
Promise.all(Object.entries(JSON.parse(process.argv[1])).map(dial))
  .then((results) => process.stdout.write(JSON.stringify(Object.fromEntries(results)), () => process.exit()));`;

/** Opens a TCP connection to each address at once, sends nothing, and prints the results as JSON under the same names. */
export function buildDialCommand(addresses: Record<string, Address>): string[] {
  return ["node", "-e", DIAL, JSON.stringify(addresses)];
}

/** A pod that listens and waits. It takes its image and placement from `model`, a pod of the release. */
export function buildProbePod(name: string, labels: Record<string, string>, model: Pod, image?: string): Pod {
  const { containers, imagePullSecrets, nodeSelector, tolerations } = model.spec ?? {};
  return {
    metadata: { name, labels: { ...labels, "humr.ai/probe": "isolation" } },
    spec: {
      restartPolicy: "Never",
      activeDeadlineSeconds: PROBE_LIFETIME_SECONDS,
      terminationGracePeriodSeconds: 1,
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      dnsConfig: POD_DNS_CONFIG,
      // Never met, so that no Service sends traffic to a probe that carries the gateway's labels.
      readinessGates: [{ conditionType: "humr.ai/never-ready" }],
      imagePullSecrets,
      nodeSelector,
      tolerations,
      securityContext: { runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } },
      containers: [
        {
          name: PROBE_CONTAINER,
          image: image ?? containers?.[0]?.image,
          imagePullPolicy: containers?.[0]?.imagePullPolicy,
          command: ["node", "-e", LISTEN],
          ports: [{ name: "http", containerPort: PROBE_PORT }],
          resources: { requests: { cpu: "10m", memory: "32Mi" }, limits: { cpu: "1", memory: "256Mi" } },
          securityContext: {
            allowPrivilegeEscalation: false,
            readOnlyRootFilesystem: true,
            capabilities: { drop: ["ALL"] },
          },
        },
      ],
    },
  };
}
