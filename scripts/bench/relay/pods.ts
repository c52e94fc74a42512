import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { z } from "zod";
import { kubectl } from "../../local/kubectl.ts";
import { CORES } from "../processes.ts";

export const GATEWAY_PORT = 8080;

const podsSchema = z.object({
  items: z.array(
    z.object({
      metadata: z.object({ deletionTimestamp: z.string().optional() }),
      status: z.object({
        podIP: z.string().optional(),
        containerStatuses: z.array(z.object({ ready: z.boolean(), containerID: z.string().optional() })).optional(),
      }),
    }),
  ),
});

export interface PodProcess {
  address: string;
  /** Of its container's first process, as this machine numbers it. */
  pid: number;
}

function isFirstIn(containerId: string, pid: string): boolean {
  try {
    const read = (file: string): string => readFileSync(`/proc/${pid}/${file}`, "utf8");
    return read("cgroup").includes(containerId) && /^NSpid:.*\s1$/m.test(read("status"));
  } catch {
    return false; // It has ended.
  }
}

/** A ready pod with that label. The cluster must run on this machine's kernel. */
export async function findPod(namespace: string, selector: string): Promise<PodProcess> {
  const json = await kubectl(["get", "pods", "--namespace", namespace, "--selector", selector, "--output", "json"]);
  for (const { metadata, status } of podsSchema.parse(JSON.parse(json)).items) {
    const [container] = status.containerStatuses ?? [];
    const id = container?.containerID?.replace(/.*\//, "");
    if (metadata.deletionTimestamp || !container?.ready || !id || !status.podIP) continue;
    const pid = readdirSync("/proc").find((entry) => /^\d+$/.test(entry) && isFirstIn(id, entry));
    if (pid) return { address: status.podIP, pid: Number(pid) };
  }
  throw new Error(`No ready pod with ${selector} runs on this machine. This suite needs root on Linux.`);
}

/** Put before a command, it runs that in the pod's network: with its address, its loopback and its NetworkPolicy. */
export const inNetworkOf = ({ pid }: PodProcess): [string, string] => ["nsenter", `--net=/proc/${pid}/ns/net`];

/** Put before a command, it keeps that off the core that is being measured. */
export const onLoadCore = ["taskset", "--cpu-list", CORES.load] as const;

/** Moves a process to the control group that gives the pod's container its share of a busy core. */
export function joinCpuGroup(pid: number, pod: PodProcess): void {
  const groups = readFileSync(`/proc/${pod.pid}/cgroup`, "utf8");
  const version1 = /[:,]cpu(?:,\w+)?:(.*)$/m.exec(groups)?.[1];
  const path = version1 ? `/cpu${version1}` : /^0::(.*)$/m.exec(groups)?.[1];
  writeFileSync(`/sys/fs/cgroup${path ?? ""}/cgroup.procs`, String(pid));
}
