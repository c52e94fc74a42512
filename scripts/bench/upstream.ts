import { join } from "node:path";
import type { Bench } from "./bench.ts";
import { freePort, startProgram } from "./processes.ts";

/** The body of every good answer. */
export const KILOBYTE = Buffer.alloc(1024, "0123456789abcdef");

export interface UpstreamOptions {
  /** Text that a request's head must contain, such as an injected credential. Without it the answer is 403. */
  requires?: string;
  tls?: { cert: string; key: string };
}

/** Starts a server on the load's core that answers every request with `KILOBYTE`. Resolves with its port. */
export async function startUpstream(bench: Bench, options: UpstreamOptions, isIdle = false): Promise<number> {
  const port = await freePort();
  await startProgram(bench, {
    command: [process.execPath, join(import.meta.dirname, "upstream-server.ts")],
    env: { UPSTREAM: JSON.stringify({ ...options, port }) },
    core: "load",
    isIdle,
    port,
  });
  return port;
}
