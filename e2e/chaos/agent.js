// The agent of a chaos run, given to `node --eval`. It keeps calling the greeter through the proxy, and prints each call
// and each run of a schedule as a line of JSON.
import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { Agent, get } from "node:https";
import { json, text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

const { CALL_URL, CALL_PAUSE_MS } = process.env;
const TUNNELS = 4;
const CALLS_PER_TUNNEL = 8;
const TIMEOUT_MS = 6000;

const print = (record) => console.log(JSON.stringify(record));

async function call(agent) {
  const [response] = await once(get(CALL_URL, { agent }).on("error", Boolean), "response");
  const body = await text(response);
  if (body.includes("access_revoked")) return { outcome: "Revoked" };
  const key = /^Hello, (.+)!/.exec(body)?.[1];
  return { key, outcome: key || body.startsWith("No key") ? "ok" : `HTTP ${response.statusCode}` };
}

/** Each new tunnel may lead to either replica. */
async function keepCalling() {
  for (;;) {
    const agent = new Agent({ keepAlive: true, proxyEnv: process.env });
    for (let calls = 0, outcome = "ok"; calls < CALLS_PER_TUNNEL && outcome === "ok"; calls++) {
      await sleep(CALL_PAUSE_MS * (0.5 + Math.random()));
      const start = Date.now();
      const result = await Promise.race([call(agent), sleep(TIMEOUT_MS, { outcome: "NoAnswer" })]).catch((error) => ({
        outcome: error.statusCode ? `HTTP ${error.statusCode}` : "ConnectionFailed",
      }));
      print({ call: { start, end: Date.now(), ...result } });
      outcome = result.outcome;
    }
    agent.destroy();
  }
}

createServer(async (request, response) => {
  if (request.url === "/stream") return response.write("first\n");
  if (request.url === "/run") {
    const { schedule, timestamp, task } = await json(request);
    print({ run: { schedule, occurrence: timestamp } });
    await sleep(Number(task));
  }
  return response.end(process.env.HUMR_INSTANCE_ID);
})
  .on("upgrade", ({ headers }, socket) => {
    const key = `${headers["sec-websocket-key"]}258EAFA5-E914-47DA-95CA-C5AB0DC85B11`;
    const accept = `sec-websocket-accept: ${createHash("sha1").update(key).digest("base64")}`;
    socket.write(`HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: websocket\r\n${accept}\r\n\r\n`);
    socket.write(Buffer.concat([Buffer.of(0x81, 5), Buffer.from("hello")]));
    for (const event of ["data", "end", "error"]) socket.on(event, () => socket.end());
  })
  .listen(8080);

if (CALL_URL) for (let tunnel = 0; tunnel < TUNNELS; tunnel++) void keepCalling();
process.on("SIGTERM", () => process.exit(0));
