import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:net";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { expect, test } from "@jest/globals";
import { eventually, listenOnLoopback } from "../test/support.ts";

async function startSample(env) {
  const free = await listenOnLoopback(createServer());
  await free.close();
  const script = fileURLToPath(new URL("../test/sample-service.ts", import.meta.url));
  const child = spawn(process.execPath, [script], { env: { METRICS_PORT: free.port, ...env } });
  const lines = [];
  createInterface(child.stdout).on("line", (line) => lines.push(JSON.parse(line)));
  const logged = (message) =>
    eventually(() => lines.find((line) => line.message === message) ?? Promise.reject(new Error(`No "${message}"`)));
  return { child, lines, logged, probes: free.url, closed: once(child, "close") };
}

test("a missing setting stops the process, and is named", async () => {
  const { closed, lines } = await startSample({});
  expect(await closed).toEqual([1, null]);
  expect(lines).toMatchObject([{ level: "error", error: "Invalid configuration. GREETING: is required" }]);
});

test("serves probes and metrics, and on SIGTERM turns unready but finishes the request in flight", async () => {
  const { child, lines, logged, probes, closed } = await startSample({ GREETING: "hello" });
  const status = async (path) => (await fetch(probes + path)).status;
  await logged("Started");
  expect([await status("/healthz"), await status("/readyz")]).toEqual([200, 200]);
  expect(await (await fetch(`${probes}/metrics`)).text()).toContain("process_cpu_seconds_total");

  const answer = fetch(`http://127.0.0.1:${(await logged("Listening")).port}`);
  expect(await logged("Holding %s")).toMatchObject({ service: "sample", error: "outer: inner" });
  child.kill("SIGTERM");
  await logged("Stopping");
  expect([await status("/healthz"), await status("/readyz")]).toEqual([200, 503]);

  child.stdin.write("go\n");
  expect(await (await answer).text()).toBe("hello");
  expect(await closed).toEqual([0, null]);
  expect(lines.slice(-2).map(({ message }) => message)).toEqual(["Cleaned up", "Stopped"]);
});

test("while it waits to stop, it answers but keeps no connection open", async () => {
  const { child, logged, closed } = await startSample({ GREETING: "hello", SHUTDOWN_DELAY_SECONDS: "60" });
  const url = `http://127.0.0.1:${(await logged("Listening")).port}`;
  await logged("Started");
  async function connectionHeader() {
    const nudge = setInterval(() => child.stdin.write("go\n"), 20);
    const response = await fetch(url).finally(() => clearInterval(nudge));
    expect(await response.text()).toBe("hello");
    return response.headers.get("connection");
  }

  expect(await connectionHeader()).toBe("keep-alive");
  child.kill("SIGTERM");
  await logged("Stopping");
  expect(await connectionHeader()).toBe("close");
  child.kill("SIGKILL");
  await closed;
});
