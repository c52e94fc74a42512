import { spawn } from "node:child_process";
import { join } from "node:path";
import type { Bench } from "../bench.ts";
import type { Load, LoadResult } from "../load.ts";
import { inNetworkOf, onLoadCore, type PodProcess } from "./pods.ts";

export interface Call {
  port: number;
  path: string;
  headers: Record<string, string>;
  /** Text that every answer must hold. Without it, every answer must be the agent's kilobyte. */
  shows?: string;
  /** Statuses that are right answers too. */
  refusals?: number[];
}

export interface Job extends Call, Pick<Load, "connections" | "seconds" | "pauseMs" | "reconnect"> {
  testedPid: number;
}

export interface Order {
  /** They run at the same time. */
  jobs: Job[];
  /** What each of the other owners asks for now and then. New ones all ask once before the jobs start. */
  neighbours: Call[];
}

export type Outcome = LoadResult & { refused: number };

export interface Client {
  run(job: Job, neighbours?: Call[]): Promise<Outcome>;
  runAll(jobs: Job[], neighbours?: Call[]): Promise<Outcome[]>;
}

export const bearer = (token: string): Call["headers"] => ({ authorization: `Bearer ${token}` });

/** Starts a process that sends load to the pod's loopback, one order at a time. */
export function startClient(bench: Bench, pod: PodProcess, niceness = 0): Client {
  const program = [
    ...onLoadCore,
    ...inNetworkOf(pod),
    process.execPath,
    join(import.meta.dirname, "client-process.ts"),
  ];
  const child = spawn("nice", ["-n", String(niceness), ...program], { stdio: ["ignore", "inherit", "inherit", "ipc"] });
  bench.defer(() => child.kill());
  const runAll = (jobs: Job[], neighbours: Call[] = []): Promise<Outcome[]> =>
    new Promise((resolve, reject) => {
      const onExit = (): void => reject(new Error("The client has ended"));
      child.once("exit", onExit).once("message", ({ outcomes, error }: { outcomes?: Outcome[]; error?: string }) => {
        child.off("exit", onExit);
        if (outcomes) resolve(outcomes);
        else reject(new Error(error));
      });
      child.send({ jobs, neighbours } satisfies Order);
    });
  return { runAll, run: async (job, neighbours) => ((await runAll([job], neighbours)) as [Outcome])[0] };
}
