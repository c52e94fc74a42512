import { spawn } from "node:child_process";
import { once } from "node:events";
import { expect } from "@playwright/test";
import { RELEASE_NAMESPACE } from "../../scripts/local/environment.ts";
import { inAgent, kubectl } from "../../scripts/local/kubectl.ts";

export * from "../../scripts/local/environment.ts";
export * from "../../scripts/local/kubectl.ts";

/** Add to kubectl's arguments to work where the services run. */
export const IN_RELEASE = ["--namespace", RELEASE_NAMESPACE];

/** `kubectl get` as an object. Undefined if a named object is missing. */
export async function get(...args) {
  const json = await kubectl(["get", ...args, "--ignore-not-found", "--output", "json"]);
  return json ? JSON.parse(json) : undefined;
}

/** `kubectl get` of a collection, as an array. */
export const list = async (...args) => (await get(...args))?.items ?? [];

/** `kubectl apply` of one object or an array. Further arguments, such as `--as`, go to kubectl. */
export function apply(objects, ...args) {
  const input = JSON.stringify({ apiVersion: "v1", kind: "List", items: [objects].flat() });
  return kubectl(["apply", "--filename", "-", ...args], { input });
}

export async function readSecret(name, key) {
  return Buffer.from((await get("secret", name, ...IN_RELEASE)).data[key], "base64").toString();
}

export const isReady = (pod) =>
  !pod?.metadata.deletionTimestamp &&
  Boolean(pod?.status.conditions?.some(({ type, status }) => type === "Ready" && status === "True"));

/** The ready pods of a service, such as `gateway`. */
export async function servicePods(component) {
  return (await list("pods", "--selector", `app.kubernetes.io/component=${component}`, ...IN_RELEASE)).filter(isReady);
}

/** Waits until an instance's pod is ready, and returns the pod. */
export async function waitForAgent(instanceId) {
  let pod;
  await expect
    .poll(async () => isReady((pod = await get("pod", `${instanceId}-0`))), { message: `${instanceId}-0 is ready` })
    .toBe(true);
  return pod;
}

/** An agent's environment and mount table, and the name and contents of every file that did not come with its image. */
export const readAgent = (id) =>
  inAgent(
    id,
    `echo planted-in-a-file >~/control; env; cat /proc/[0-9]*/environ /proc/mounts 2>/dev/null
     for mount in $(cut -d' ' -f2 /proc/mounts | grep -Ev '^/(proc|sys|dev)?$|^/(proc|sys|dev)/'); do
       find $mount -type f -readable -print -exec cat {} +
     done`,
  );

/** The sum of a metric over a service's pods, of the series whose line contains `filter`. */
export async function readMetric(component, name, filter = "") {
  const pages = await Promise.all(
    (await servicePods(component)).map(({ metadata }) =>
      kubectl(["get", "--raw", `/api/v1/namespaces/${RELEASE_NAMESPACE}/pods/${metadata.name}:9090/proxy/metrics`]),
    ),
  );
  const series = pages.flatMap((page) => page.split("\n")).filter((line) => line.split(/[{ ]/)[0] === name);
  return series.filter((line) => line.includes(filter)).reduce((sum, line) => sum + Number(line.split(" ").at(-1)), 0);
}

/** Brings one port of a service's pod to loopback: `{url, close}`. It bypasses NetworkPolicy. */
export async function portForward(podName, port) {
  const child = spawn("kubectl", ["port-forward", ...IN_RELEASE, `pod/${podName}`, `:${port}`, "--address=127.0.0.1"]);
  const [line] = await once(child.stdout, "data", { signal: AbortSignal.timeout(30_000) });
  child.stdout.resume();
  child.stderr.resume();
  return { url: `http://${/127\.0\.0\.1:\d+/.exec(line)[0]}`, close: () => child.kill() };
}

/** Runs SQL as the superuser, and resolves with the rows as text. */
export function psql(database, statement) {
  const command = ["psql", "--dbname", database, "--no-align", "--tuples-only", "--command", statement];
  return kubectl(["exec", ...IN_RELEASE, "humr-postgresql-0", "--container", "postgresql", "--", ...command]);
}
