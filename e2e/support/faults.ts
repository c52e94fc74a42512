// Faults in the local cluster. They are made on its node, whose process and network namespaces hold nothing else.
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { fileURLToPath } from "node:url";
import { sleep } from "@humr/lib/async";
import { get, IN_RELEASE, kubectl, list, readSecret, run } from "./cluster.ts";
import { uniqueName } from "./keycloak.ts";

const ON_NODE = fileURLToPath(new URL("../../scripts/on-node.sh", import.meta.url));

/** Resolves with the check's first truthy result. Failures count as "not yet", since faults cause them. */
export async function until(what, check, timeoutMs = 120_000) {
  let cause;
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(300)) {
    const result = await Promise.try(check).catch((error) => void (cause = error));
    if (result) return result;
  }
  throw new Error(`Waited ${timeoutMs / 1000} s in vain until ${what}`, { cause });
}

async function onNode(script) {
  const { code, stdout, stderr } = await run(ON_NODE, ["sh", "-ec", script]);
  if (code !== 0) throw new Error(`On the node, \`${script}\` exited with ${code}. ${stderr}`);
  return stdout.trim();
}

/**
 * Runs the script `apply`, and resolves with a function that runs `undo`. A shell of its own waits to do that, so it
 * also happens when this process dies.
 */
export async function hold({ apply, undo, shell = [ON_NODE, "sh"] }) {
  const script = `undo() { set +e; ${undo}; }; trap undo EXIT; trap exit HUP INT TERM PIPE; ${apply}; echo held >&2; cat`;
  const [program, ...args] = shell;
  const child = spawn(program, [...args, "-ec", script], { detached: true, stdio: ["pipe", "ignore", "pipe"] });
  const closed = once(child, "close");
  let output = "";
  await new Promise((resolve, reject) => {
    child.stderr.on("data", (chunk) => /^held$/m.test((output += chunk)) && resolve());
    closed.then(() => reject(new Error(`\`${apply}\` failed. ${output}`)), reject);
  });
  return async () => {
    child.stdin.end();
    await closed;
  };
}

/** Nothing is signalled unless exactly one process fits. */
async function onlyProcess(what, script) {
  const found = await onNode(script);
  if (!/^\d+$/.test(found)) throw new Error(`Expected one process for ${what}, and found "${found}"`);
  return found;
}

const containerOf = (pod) => pod.status.containerStatuses[0];

/** The first process of a pod's container, as the node numbers it. From inside, it ignores SIGKILL and SIGSTOP. */
function processOf(pod) {
  const [id] = /[0-9a-f]{64}$/.exec(containerOf(pod).containerID);
  return onlyProcess(
    pod.metadata.name,
    `for file in $(grep -ls ${id} /proc/[0-9]*/cgroup); do
      if grep -qs '^NSpid:.*[[:space:]]1$' "$(dirname $file)/status"; then basename "$(dirname $file)"; fi
    done`,
  );
}

/**
 * Ends a service with SIGKILL, which even a forced delete does not start with, and resolves once the kubelet has seen
 * it die. The container restarts under the same name, so if it held the operator's Lease, either replica may lead next.
 */
export async function killService(podName) {
  const read = () => get("pod", podName, ...IN_RELEASE);
  const victim = await read();
  await onNode(`kill -KILL ${await processOf(victim)}`);
  await until(`${podName} is seen dead`, async () => {
    const { state, lastState } = containerOf(await read());
    const { containerID, exitCode } = state.terminated ?? lastState.terminated ?? {};
    return containerID === containerOf(victim).containerID && exitCode === 137;
  });
}

/** The node starts it again. */
export async function killApiServer() {
  await onNode(`kill -KILL ${await onlyProcess("the API server", "pgrep -x kube-apiserver")}`);
}

/** Resolves with a function that lets it go on. */
export async function freeze(pod) {
  const pid = await processOf(pod);
  return hold({ apply: `kill -STOP ${pid}`, undo: `kill -CONT ${pid}` });
}

/** A pod's open connections to a port, each as `{address, port}` of the pod's own end. */
export async function connectionsOf(pod, remotePort) {
  const table = await onNode(`nsenter -t ${await processOf(pod)} -n ss -Htn state established dport = :${remotePort}`);
  const address = pod.status.podIP;
  return Array.from(table.matchAll(/^\d+ +\d+ +\S+:(\d+)/gm), ([, port]) => ({ address, port }));
}

/**
 * Drops the packets of pods' connections both ways, so that neither end is told. Each is `{address, port}` for one
 * connection, or `{address, remotePort}` for all to that port, new ones too. Resolves with a function that ends it, and
 * that rejects if nothing was dropped.
 */
export async function silence(connections) {
  const chain = uniqueName("silence");
  const rules = connections.flatMap(({ address, port, remotePort }) => [
    `-A ${chain} -p tcp -s ${address} ${port ? `--sport ${port}` : `--dport ${remotePort}`} -j DROP`,
    `-A ${chain} -p tcp -d ${address} ${port ? `--dport ${port}` : `--sport ${remotePort}`} -j DROP`,
  ]);
  const hooks = (verb) => ["PREROUTING", "POSTROUTING"].map((hook) => `${verb} ${hook} -j ${chain}`);
  const change = (lines) => `echo '${["*mangle", ...lines, "COMMIT"].join("\n")}' | iptables-restore --noflush --wait`;
  const release = await hold({
    apply: change([`:${chain} - [0:0]`, ...rules, ...hooks("-I")]),
    undo: change([...hooks("-D"), `-F ${chain}`, `-X ${chain}`]),
  });
  return async () => {
    const counters = await onNode(`iptables --wait -t mangle -vnxL ${chain}`).finally(release);
    if (!/^ *[1-9]\d* +\d+ +DROP/m.test(counters)) throw new Error("No packet was dropped");
  };
}

const inRelease = (...args) => kubectl([...args, ...IN_RELEASE]);

/** The documented rotation of OneCLI's key. It resolves with the job's log, and takes up one that was interrupted. */
export async function rotateEncryptionKey(afterEachRestart = () => undefined) {
  const selector = ["--selector", "app.kubernetes.io/component in (onecli,onecli-proxy)"];
  const uids = async () => (await list("pods", ...selector, ...IN_RELEASE)).map(({ metadata }) => metadata.uid);
  async function setKeys(onecli, other) {
    const data = { onecli: btoa(onecli), "onecli-other": other && btoa(other) };
    await inRelease("patch", "secret", "humr-encryption", "--type", "merge", "--patch", JSON.stringify({ data }));
    const old = await uids();
    await inRelease("rollout", "restart", "deployment", ...selector);
    await until("the old pods are gone", async () => !(await uids()).some((uid) => old.includes(uid)));
    await afterEachRestart();
  }

  const old = await readSecret("humr-encryption", "onecli");
  const unfinished = (await get("secret", "humr-encryption", ...IN_RELEASE)).data["onecli-other"];
  const next = unfinished ? atob(unfinished) : randomBytes(32).toString("base64");
  await setKeys(old, next);
  await setKeys(next, old);

  const job = uniqueName("rotate-key");
  await inRelease("create", "job", job, "--from", "cronjob/humr-rotate-key");
  await until("the job has succeeded", async () => (await get("job", job, ...IN_RELEASE)).status.succeeded);
  const log = await inRelease("logs", `job/${job}`);
  await inRelease("delete", "job", job);
  await setKeys(next, null);
  return log;
}
