import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { exec, EXEC_PROTOCOL } from "@humr/lib/kube/exec";
import { withQuery } from "@humr/lib/kube/names";
import type { WebSocket } from "ws";
import { ApiError } from "../errors.ts";
import type { Access } from "./access.ts";
import { AGENT_CONTAINER, confirmPod, type AgentPod } from "./pod.ts";
import type { Visit } from "./visits.ts";

const HANG_UP_TIMEOUT_MS = 10_000;

// Each script is given the terminal's id.
const START = "export TERM=xterm-256color HUMR_TERMINAL=$0; command -v bash >/dev/null && exec bash; exec sh";
/** Signals only the shell, which is the process whose parent is outside the container. The shell tells its jobs. */
const HANG_UP = `for p in /proc/[0-9]*; do
  grep -qs '^PPid:.0$' $p/status && grep -qs "HUMR_TERMINAL=$0" $p/environ && kill -HUP \${p#/proc/}
done`;

/** Ends the shell and its jobs, which a container runtime leaves running when the exec stream is cut. */
async function hangUp({ cluster, logger }: Access, pod: string, id: string): Promise<void> {
  const target = { namespace: cluster.namespace, pod, container: AGENT_CONTAINER };
  await exec(cluster.kube, { ...target, command: ["sh", "-c", HANG_UP, id], timeoutMs: HANG_UP_TIMEOUT_MS }).catch(
    (error: unknown) => logger.debug("A shell was not hung up on", { error, pod }),
  );
}

/** Starts a shell in the pod with that UID, which ends with the visit. Its socket is paused, so no output is missed. */
export async function openShell(access: Access, visit: Visit, pod: AgentPod): Promise<WebSocket> {
  const { collection } = access.agents.pods;
  const id = randomUUID();
  const query = { container: AGENT_CONTAINER, command: ["sh", "-c", START, id], stdin: true, stdout: true, tty: true };
  const path = withQuery(collection.path(pod.name, "exec"), query);
  const shell = await access.cluster.kube.webSocket(path, [EXEC_PROTOCOL]);
  shell.on("error", () => undefined).on("open", () => shell.pause());
  visit.onEnd(() => {
    if (shell.readyState === shell.OPEN) void hangUp(access, pod.name, id);
    shell.terminate();
  });
  await once(shell, "open").catch((cause: unknown) => {
    throw new ApiError("AgentFailed", "No shell could be started in the agent. Try again in a moment.", { cause });
  });
  await confirmPod(collection, pod);
  return shell;
}
