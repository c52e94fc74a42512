// The agent's image, built with no cached layer and loaded into the local cluster. One round takes minutes.
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import type { Bench } from "../bench.ts";

export function run(bench: Bench): Promise<void> {
  if (bench.wants("agentImageSeconds")) {
    const seconds = execFileSync(join(import.meta.dirname, "time-image.sh"), [bench.directory], { encoding: "utf8" });
    bench.report({ key: "agentImageSeconds", samples: [Number(seconds)], target: { atMost: 90 } });
  }
  return Promise.resolve();
}
