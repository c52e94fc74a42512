import { expect } from "@playwright/test";
import { get, IN_RELEASE, kubectl } from "./cluster.ts";
import { uniqueName } from "./keycloak.ts";

// It signals nothing unless exactly one process fits. The systemd cgroup driver writes a UID with underscores.
const KILL_SCRIPT = String.raw`
  found=
  for file in $(grep -ls -e "pod$1" -e "pod$(echo "$1" | tr - _)" /proc/[0-9]*/cgroup); do
    process=$(dirname "$file")
    case $(tr '\0' ' ' <"$process/cmdline") in *"/humr operator ") found="$found $(basename "$process")" ;; esac
  done
  set -- $found
  [ $# = 1 ] || { echo "The pod has $# operator processes, not one."; exit 1; }
  kill -KILL "$1"`;

/**
 * Ends the operator in one pod with SIGKILL, and resolves once the kubelet has seen it die. Even a forced delete sends
 * SIGTERM first, and a container's first process ignores SIGKILL from inside, so a pod on the same node sends it.
 *
 * The Lease is not released. The container restarts under the same name, so either replica may lead next.
 */
export async function killOperator(podName) {
  const read = () => get("pod", podName, ...IN_RELEASE);
  const victim = await read();
  const { containerID } = victim.status.containerStatuses[0];
  const killer = buildKiller(victim, (await get("agenttemplate", "shell")).spec.image);
  const target = [`pod/${killer.metadata.name}`, "--namespace", "default"];

  await kubectl(["create", "--filename", "-", "--namespace", "default"], { input: JSON.stringify(killer) });
  try {
    let exit;
    await expect
      .poll(async () => (exit = (await get(...target)).status.containerStatuses?.[0].state.terminated))
      .toBeDefined();
    expect(exit.exitCode, exit.message).toBe(0);
  } finally {
    await kubectl(["delete", ...target, "--wait=false"]);
  }
  await expect
    .poll(async () => {
      const { state, lastState } = (await read()).status.containerStatuses[0];
      return state.terminated ?? lastState.terminated;
    })
    .toMatchObject({ containerID, exitCode: 137 });
}

/** It runs as the victim's user with no capability, which is all that a signal needs. */
function buildKiller({ metadata, spec }, image) {
  const container = {
    name: "killer",
    image,
    imagePullPolicy: "IfNotPresent",
    command: ["sh", "-c", KILL_SCRIPT, "sh", metadata.uid],
    terminationMessagePolicy: "FallbackToLogsOnError",
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } },
  };
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { name: uniqueName("killer") },
    spec: {
      nodeName: spec.nodeName,
      hostPID: true,
      restartPolicy: "Never",
      automountServiceAccountToken: false,
      securityContext: { runAsNonRoot: true, runAsUser: spec.securityContext.runAsUser },
      containers: [container],
    },
  };
}
