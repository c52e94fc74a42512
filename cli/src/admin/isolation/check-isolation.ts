import { randomBytes } from "node:crypto";
import { sleep } from "@humr/lib/async";
import { describeError } from "@humr/lib/errors";
import { KubeClient } from "@humr/lib/kube/client";
import { exec } from "@humr/lib/kube/exec";
import { selectLabels } from "@humr/lib/kube/names";
import { isServing } from "@humr/lib/kube/pods";
import { pods, type Pod } from "@humr/lib/kube/resources";
import { COMPONENT_LABEL, componentLabels, RELEASE_LABEL } from "@humr/operator/labels";
import { ONECLI_PORT, PROXY_PORT } from "@humr/operator/policies/build";
import { z } from "zod";
import {
  CHECKS,
  conclude,
  CONNECTED,
  judge,
  SOURCES,
  type Attempts,
  type Check,
  type Source,
  type Target,
} from "./checks.ts";
import { buildDialCommand, buildProbePod, PROBE_CONTAINER, PROBE_PORT, type Address } from "./probe.ts";

/** How long a network plugin may take to let a new pod's allowed connections through. */
const SETTLE_MS = 20_000;
const EXEC_TIMEOUT_MS = 30_000;

export interface IsolationOptions {
  release: string;
  namespace: string;
  /** By default, what the release's operator is set to. */
  agentsNamespace?: string;
  /** For the probes. By default, the operator's. */
  image?: string;
  /** How long to wait for the release's pods, and then for the probes. */
  timeoutMs: number;
  signal: AbortSignal;
  print: (line: string) => void;
}

interface Probe {
  namespace: string;
  pod: Pod;
}

type Addresses = Partial<Record<Target, Address>>;

/** Starts probe pods, tries every connection from them, prints what it finds and removes them. True if all is well. */
export async function checkIsolation(options: IsolationOptions): Promise<boolean> {
  const kube = new KubeClient({ name: "humr-check-isolation" });
  const planned: Probe[] = [];
  try {
    const { operator, addresses } = await findRelease(kube, options);
    const probes = buildProbes(operator, options);
    options.print(`Starting probe pods in ${options.namespace} and ${probes.agent.namespace}.`);
    for (const probe of Object.values(probes)) {
      planned.push(probe);
      await kube.collection(pods, probe.namespace).create(probe.pod);
    }
    const start = (probe: Probe): Promise<string> => waitForProbe(kube, probe, options);
    const [host] = await Promise.all([probes.neighbour, probes.agent, probes.gateway, probes.stranger].map(start));
    return await runChecks(kube, probes, { ...addresses, neighbour: { host, port: PROBE_PORT } }, options);
  } finally {
    await Promise.all(planned.map((probe) => removeProbe(kube, probe, options)));
    kube.close();
  }
}

/** Asks once a second until the answer is no longer a sentence about what is missing. */
async function waitFor<Found extends object>(
  look: () => Promise<Found | string>,
  { timeoutMs, signal }: IsolationOptions,
): Promise<Found> {
  for (const deadline = Date.now() + timeoutMs; ;) {
    signal.throwIfAborted();
    const found = await look();
    if (typeof found !== "string") return found;
    if (Date.now() > deadline) throw new Error(found);
    await sleep(1000, signal);
  }
}

async function findRelease(
  kube: KubeClient,
  options: IsolationOptions,
): Promise<{ operator: Pod; addresses: Addresses }> {
  const { release, namespace } = options;
  const labelSelector = selectLabels({ [RELEASE_LABEL]: release });
  return waitFor(async () => {
    const all = await kube.collection(pods, namespace).list({ labelSelector });
    if (all.length === 0)
      throw new Error(`The namespace ${namespace} has no pod of the release ${release}. Set --namespace and --release`);
    const ofComponent = (component: string): Pod[] =>
      all.filter((pod) => pod.metadata.labels?.[COMPONENT_LABEL] === component);
    const ready = (component: string): Pod | undefined => ofComponent(component).find(isServing);
    const bundled = ["postgresql", "keycloak"].filter((component) => ofComponent(component).length > 0);
    const missing = ["operator", "gateway", "onecli", "onecli-proxy", ...bundled].filter(
      (component) => !ready(component),
    );
    const operator = ready("operator");
    if (!operator || missing.length > 0) return `The release ${release} has no ready pod for: ${missing.join(", ")}`;
    const at = (component: string, port: number): Address | undefined => {
      const host = ready(component)?.status?.podIP;
      return host ? { host, port } : undefined;
    };
    const addresses = {
      proxyService: { host: `${release}-proxy.${namespace}.svc`, port: PROXY_PORT },
      proxy: at("onecli-proxy", PROXY_PORT),
      onecli: at("onecli", ONECLI_PORT),
      postgresql: at("postgresql", 5432),
      keycloak: at("keycloak", 8080),
      gateway: at("gateway", 8080),
      kubernetes: {},
    };
    return { operator, addresses };
  }, options);
}

function buildProbes(operator: Pod, options: IsolationOptions): Record<Source | "neighbour", Probe> {
  const { release, namespace, image } = options;
  const agentsNamespace =
    options.agentsNamespace ??
    operator.spec?.containers[0]?.env?.find(({ name }) => name === "AGENTS_NAMESPACE")?.value;
  if (!agentsNamespace) throw new Error("Cannot tell the agents' namespace from the operator. Set --agents-namespace");
  const suffix = randomBytes(3).toString("hex");
  const build = (role: string, where: string, component?: string): Probe => {
    const labels: Record<string, string> = component ? componentLabels(release, component) : {};
    return { namespace: where, pod: buildProbePod(`humr-probe-${role}-${suffix}`, labels, operator, image) };
  };
  return {
    agent: build("agent", agentsNamespace, "agent"),
    neighbour: build("neighbour", agentsNamespace, "agent"),
    gateway: build("gateway", namespace, "gateway"),
    stranger: build("stranger", namespace),
  };
}

/** Resolves with the probe's address once it runs. */
async function waitForProbe(kube: KubeClient, { namespace, pod }: Probe, options: IsolationOptions): Promise<string> {
  const { name } = pod.metadata;
  const { podIP } = await waitFor(async () => {
    const { podIP, phase, containerStatuses, conditions } =
      (await kube.collection(pods, namespace).get(name))?.status ?? {};
    if (phase === "Running" && podIP) return { podIP };
    const cause =
      containerStatuses?.[0]?.state?.waiting?.reason ??
      conditions?.find(({ type }) => type === "PodScheduled")?.message;
    return `The probe pod ${namespace}/${name} did not start: ${cause ?? phase ?? "it was deleted"}`;
  }, options);
  return podIP;
}

async function removeProbe(kube: KubeClient, { namespace, pod }: Probe, { print }: IsolationOptions): Promise<void> {
  try {
    await kube.collection(pods, namespace).delete(pod.metadata.name, { gracePeriodSeconds: 0 });
  } catch (error) {
    print(`Could not delete the probe pod ${namespace}/${pod.metadata.name}: ${describeError(error)}`);
  }
}

async function runChecks(
  kube: KubeClient,
  probes: Record<Source, Probe>,
  addresses: Addresses,
  { signal, print }: IsolationOptions,
): Promise<boolean> {
  const checks = CHECKS.filter(({ to }) => addresses[to]);
  const allowed = checks.map(({ from, to, control }) => ({ from: control ?? from, to }));
  const attempt = async (paths: Check[]): Promise<Attempts> => {
    const fromEach = (Object.keys(SOURCES) as Source[]).map(async (source) => {
      const targets = paths.filter(({ from }) => from === source).map(({ to }) => [to, addresses[to] ?? {}] as const);
      return [source, await dial(kube, probes[source], Object.fromEntries(targets), signal)] as const;
    });
    return Object.fromEntries(await Promise.all(fromEach));
  };
  for (const deadline = Date.now() + SETTLE_MS; Date.now() < deadline;) {
    const attempts = await attempt(allowed);
    if (allowed.every(({ from, to }) => attempts[from]?.[to] === CONNECTED)) break;
    await sleep(500, signal);
  }
  const attempts = await attempt([...checks, ...allowed]);
  const verdicts = checks.map((check) => judge(check, attempts));
  for (const { state, sentence } of verdicts) print(`${state === "ok" ? "ok  " : "FAIL"}  ${sentence}`);
  print(conclude(checks, verdicts));
  return verdicts.every(({ state }) => state === "ok");
}

async function dial(
  kube: KubeClient,
  { namespace, pod }: Probe,
  addresses: Record<string, Address>,
  signal: AbortSignal,
): Promise<Record<string, string>> {
  const place = { namespace, pod: pod.metadata.name, container: PROBE_CONTAINER };
  const { exitCode, stdout, stderr } = await exec(kube, {
    ...place,
    command: buildDialCommand(addresses),
    timeoutMs: EXEC_TIMEOUT_MS,
    signal,
  });
  if (exitCode !== 0) throw new Error(`The probe in ${place.pod} exited with ${exitCode}: ${stderr.slice(-500)}`);
  return z.record(z.string(), z.string()).parse(JSON.parse(stdout));
}
