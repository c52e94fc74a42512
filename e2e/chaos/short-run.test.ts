// A short `make chaos`, with the faults that no other test makes.
import { fileURLToPath } from "node:url";
import { expect, test } from "@playwright/test";
import { run } from "../support/cluster.ts";

test("every rule holds through a killed leader, a cut LISTEN connection and a proxy that is cut off", async () => {
  test.setTimeout(360_000);
  const args = [fileURLToPath(new URL("chaos.ts", import.meta.url)), "--seed", "1"];
  const faults = ["kill-leader", "cut-listen", "isolate-proxy"];
  const { code, stdout, stderr } = await run(process.execPath, [...args, ...faults], { timeoutMs: 300_000 });
  expect(code, stdout + stderr).toBe(0);
  expect(stdout.match(/^✓/gm)).toHaveLength(7);
});
