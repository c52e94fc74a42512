/** Floods of connections that misbehave, each in a way that makes the gateway hold memory. */
import assert from "node:assert/strict";
import { join } from "node:path";
import { local } from "../../local/environment.ts";
import { run } from "../../local/kubectl.ts";
import { GATEWAY_PORT, inNetworkOf, onLoadCore } from "./pods.ts";
import type { Setting } from "./setting.ts";

export const HOSTILE_FLOODS = [
  "slowHeaders",
  "slowBodies",
  "tinyChunks",
  "junkTokens",
  "pipelines",
  "unreadFiles",
  "unreadAnswers",
];

/** Gives the loud user much to read. Resolves with the function that runs one flood to its end. */
export async function prepareHostile({ gateway, loud }: Setting): Promise<(name: string) => Promise<void>> {
  const schedule = { instanceId: loud.instanceId, cron: "0 3 1 1 *", enabled: false, task: "x".repeat(100_000) };
  for (let count = 0; count < 20; count++) await loud.api.schedules.create.mutate(schedule);
  const asset = /\/assets\/[^"]+\.js/.exec(await (await fetch(local.HUMR_URL)).text())?.[0];
  const script = join(import.meta.dirname, "hostile-process.ts");
  const command = ["-n", "15", ...onLoadCore, ...inNetworkOf(gateway), process.execPath, script];
  return async (name) => {
    const env = { FLOOD: JSON.stringify([name, GATEWAY_PORT, await loud.token(), asset]) };
    const { code, stderr } = await run("nice", command, { env });
    assert.equal(code, 0, stderr);
  };
}
