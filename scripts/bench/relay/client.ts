import { spawn } from "node:child_process";
import { join } from "node:path";
import type { Bench } from "../bench.ts";
import type { Load, LoadResult } from "../load.ts";
import { inNetworkOf, type PodProcess } from "./pods.ts";

export interface Job extends Pick<Load, "connections" | "seconds" | "pauseMs"> {
  port: number;
  path: string;
  token: string;
  testedPid: number;
  /** Text that every answer must hold. Without it, every answer must be the agent's kilobyte. */
  shows?: string;
  /** Whether 429 is a right answer too. */
  mayBeRefused?: boolean;
}

export type Outcome = LoadResult & { refusals: number };
export type Client = (job: Job) => Promise<Outcome>;

/** Starts a process that sends load to the pod's loopback, one job at a time. */
export function startClient(bench: Bench, pod: PodProcess, niceness = 0): Client {
  const program = [...inNetworkOf(pod), process.execPath, join(import.meta.dirname, "client-process.ts")];
  const child = spawn("nice", ["-n", String(niceness), ...program], { stdio: ["ignore", "inherit", "inherit", "ipc"] });
  bench.defer(() => child.kill());
  return (job) =>
    new Promise((resolve, reject) => {
      const onExit = (): void => reject(new Error("The client has ended"));
      child.once("exit", onExit).once("message", ({ outcome, error }: { outcome?: Outcome; error?: string }) => {
        child.off("exit", onExit);
        if (outcome) resolve(outcome);
        else reject(new Error(error));
      });
      child.send(job);
    });
}
