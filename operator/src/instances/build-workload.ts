import type { EnvVar } from "@humr/crds/env";
import { ANNOTATION } from "@humr/crds/labels";
import { runsOnlyRuntime, RUNTIME } from "@humr/crds/runtime";
import type { Probe, TemplateSpec } from "@humr/crds/template";
import type { Pod, StatefulSet } from "@humr/lib/kube/resources";
import { digest } from "../digest.ts";
import { childMetadata, componentLabels, identityLabels, NOTE } from "../labels.ts";
import { POD_DNS_CONFIG } from "../pod-dns.ts";
import type { OperatorConfig } from "../settings.ts";
import { CA_FILE_NAME, trustBundleName } from "../trust-bundle.ts";
import { secretNameOf } from "./build-secret.ts";
import { TOKEN_VARIABLE } from "./children.ts";
import type { Identity } from "./instance.ts";

const CA_DIRECTORY = "/etc/humr/ca";
const DEFAULT_HOME = "/home/agent";
const GRACE_SECONDS = 5;
/** The runtime shares its CPU limit with whatever the agent runs, and a restart would end that work. */
const PROBED_RUNTIME: Probed = { port: RUNTIME.port, timeoutSeconds: 10 };
const RUNTIME_STARTUP: Probe = { httpGet: { path: "/healthz" }, periodSeconds: 1, failureThreshold: 120 };

type PodSpec = NonNullable<Pod["spec"]>;
type Container = PodSpec["containers"][number];
type Config = Pick<OperatorConfig, "RELEASE_NAME" | "PROXY_URL" | "AGENT_FS_GROUP">;

/** What a probe gets where it does not say otherwise. */
interface Probed {
  port: number;
  timeoutSeconds?: number;
}

export interface WorkloadInput {
  identity: Identity;
  template: TemplateSpec;
  env: readonly EnvVar[];
  running: boolean;
  /** Claim names by mount path, for every persistent mount. */
  claims: ReadonlyMap<string, string>;
  tokenDigest: string;
  restartRequested: string | undefined;
}

export function buildWorkload(input: WorkloadInput, config: Config): StatefulSet {
  const { identity, restartRequested } = input;
  const annotations = {
    [NOTE.token]: input.tokenDigest,
    ...(restartRequested !== undefined && { [ANNOTATION.restartRequested]: digest(restartRequested) }),
  };
  const labels = { ...componentLabels(config.RELEASE_NAME, "agent"), ...identityLabels(identity) };
  return {
    metadata: childMetadata(identity, identity.name),
    spec: {
      replicas: input.running ? 1 : 0,
      // A selector cannot change, so with the key in it the API server refuses to apply this over another's StatefulSet.
      selector: { matchLabels: identityLabels(identity) },
      // A rolling update waits for the old pod to be Ready, which a bad template prevents. The operator replaces it.
      updateStrategy: { type: "OnDelete" },
      podManagementPolicy: "Parallel",
      revisionHistoryLimit: 1,
      template: { metadata: { labels, annotations }, spec: buildPodSpec(input, config) },
    },
  };
}

function buildPodSpec(input: WorkloadInput, config: Config): PodSpec {
  const { template, claims } = input;
  const { image, imagePullPolicy, resources } = template;
  const { readOnlyRootFilesystem, ...user } = template.securityContext ?? {};
  const fsGroup = user.fsGroup ?? (config.AGENT_FS_GROUP || undefined);
  const volumeName = (path: string): string => `mount-${digest(path).slice(0, 12)}`;
  const shared = {
    image,
    imagePullPolicy,
    resources,
    envFrom: [{ secretRef: { name: secretNameOf(input.identity.key) } }],
    env: buildEnv(input, config),
    volumeMounts: [
      ...template.mounts.map(({ path }) => ({ name: volumeName(path), mountPath: path })),
      { name: "ca", mountPath: CA_DIRECTORY, readOnly: true },
    ],
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] }, readOnlyRootFilesystem },
  };
  const agent: Container = { ...shared, name: "agent", ...buildProcess(template) };
  return {
    ...template.placement,
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    dnsConfig: POD_DNS_CONFIG,
    terminationGracePeriodSeconds: GRACE_SECONDS,
    imagePullSecrets: template.imagePullSecrets,
    securityContext: {
      ...user,
      ...(fsGroup && { fsGroup, fsGroupChangePolicy: "OnRootMismatch" }),
      runAsNonRoot: true,
      seccompProfile: { type: "RuntimeDefault" },
    },
    initContainers: template.init
      ? [{ ...shared, name: "init", command: ["sh", "-c", asText(template.init)] }]
      : undefined,
    containers: [agent],
    volumes: [
      ...template.mounts.map(({ path, size }) => {
        const claimName = claims.get(path);
        const source = claimName ? { persistentVolumeClaim: { claimName } } : { emptyDir: { sizeLimit: size } };
        return { name: volumeName(path), ...source };
      }),
      { name: "ca", secret: { secretName: trustBundleName(config.RELEASE_NAME) } },
    ],
  };
}

/** With the runtime, the template's command runs as its child, and probes that name no port go to whichever serves. */
function buildProcess(template: TemplateSpec): Partial<Container> {
  const { command, args, port, probes, runtime } = template;
  const probed = runsOnlyRuntime(template) ? PROBED_RUNTIME : { port };
  const plain = {
    command,
    args,
    ports: [{ name: "http", containerPort: port, protocol: "TCP" }],
    startupProbe: buildProbe(probes.startup, probed),
    readinessProbe: buildProbe(probes.readiness, probed),
    livenessProbe: buildProbe(probes.liveness, probed),
  };
  if (!runtime) return plain;
  const agent = runtime.agent ? [`--agent=${JSON.stringify(runtime.agent)}`] : [];
  return {
    ...plain,
    command: [RUNTIME.program, "runtime", "--listen-all", `--workdir=${runtime.workdir}`, ...agent.map(asText), "--"],
    args: [...(command ?? []), ...(args ?? [])],
    ports: [...plain.ports, { name: RUNTIME.portName, containerPort: RUNTIME.port, protocol: "TCP" }],
    startupProbe: plain.startupProbe ?? buildProbe(RUNTIME_STARTUP, PROBED_RUNTIME),
  };
}

function buildProbe(probe: Probe | undefined, { port, ...defaults }: Probed): Container["readinessProbe"] {
  if (!probe) return undefined;
  const { httpGet, tcpSocket } = probe;
  return {
    ...defaults,
    ...probe,
    httpGet: httpGet && { ...httpGet, port: httpGet.port ?? port },
    tcpSocket: tcpSocket && { port: tcpSocket.port ?? port },
  };
}

/** The kubelet expands `$(NAME)` and turns `$$` into `$`, so doubling every `$` gives back the text. */
const asText = (value: string): string => value.split("$").join("$$");

/** Defaults, then the template's variables, then the owner's, then the platform's. The last of a name wins. */
function buildEnv({ identity, template, env }: WorkloadInput, { PROXY_URL }: Config): EnvVar[] {
  const proxy = PROXY_URL.replace("://", () => `://x:$(${TOKEN_VARIABLE})@`);
  const each = (value: string, ...names: string[]): [string, string][] => names.map((name) => [name, value]);
  const given = [...template.env, ...env].map(({ name, value }): [string, string] => [name, asText(value)]);
  const hasHome = template.mounts.some(({ path }) => path === DEFAULT_HOME);
  const variables = new Map([
    ...each(String(template.port), "PORT"),
    ...each("C.UTF-8", "LANG"),
    ...(hasHome ? each(DEFAULT_HOME, "HOME") : []),
    ...given,
    ...each(identity.name, "HUMR_INSTANCE_ID", "ADK_INSTANCE_ID"),
    ...each(proxy, "HTTPS_PROXY", "HTTP_PROXY", "https_proxy", "http_proxy"),
    ...each("localhost,127.0.0.1,::1", "NO_PROXY", "no_proxy"),
    ...each("1", "NODE_USE_ENV_PROXY"),
    ...each("basic", "GIT_HTTP_PROXY_AUTHMETHOD"),
    ...each(`${CA_DIRECTORY}/${CA_FILE_NAME}`, ...CA_VARIABLES),
  ]);
  return Array.from(variables, ([name, value]) => ({ name, value }));
}

const CA_VARIABLES = ["SSL_CERT_FILE", "NODE_EXTRA_CA_CERTS", "GIT_SSL_CAINFO", "CURL_CA_BUNDLE", "REQUESTS_CA_BUNDLE"];
