// Opens connections to the gateway pod's loopback that misbehave in one way, holds them for a while, and ends.
import { connect } from "node:net";
import { sleep } from "@humr/lib/async";
import { z } from "zod";

const HOLD_MS = 2500;
const [name, port, token, asset] = z
  .tuple([z.string(), z.coerce.number(), z.string(), z.string()])
  .parse(JSON.parse(process.env.FLOOD ?? ""));

const head = (line: string, ...fields: string[]): string =>
  [`${line} HTTP/1.1`, "host: humr.test", ...fields, "", ""].join("\r\n");
const bearer = `authorization: Bearer ${token}`;
const post = (...fields: string[]): string =>
  head("POST /api/trpc/rules.add", "content-type: application/json", ...fields);
const padding = `x-padding: ${"x".repeat(31_000)}`;
const encode = (part: object): string => Buffer.from(JSON.stringify(part)).toString("base64url");
const junkToken = `${encode({ alg: "RS256", kid: "unknown" })}.${encode({ iat: Date.now() / 1000 })}.AAAA`;
const batch = `/api/trpc/${Array<string>(50).fill("schedules.list").join()}?batch=1`;

/** How many connections, and what each sends. None reads. */
const FLOODS: Record<string, [number, string]> = {
  slowHeaders: [6000, head("GET /", padding).slice(0, -2)],
  slowBodies: [1000, post(bearer, "content-length: 524288") + " ".repeat(500_000)],
  tinyChunks: [200, post("transfer-encoding: chunked") + "1\r\n \r\n".repeat(10_000)],
  junkTokens: [
    3000,
    post(`authorization: Bearer ${junkToken}`, padding, "content-length: 100000") + " ".repeat(99_000),
  ],
  pipelines: [1000, head(`GET ${asset}`, padding).repeat(32)],
  unreadFiles: [2000, head(`GET ${asset}`)],
  unreadAnswers: [200, head(`GET ${batch}`, bearer)],
};

const [connections = 0, text = ""] = FLOODS[name] ?? [];
const bytes = Buffer.from(text);
for (let count = 0; count < connections; count++) {
  const socket = connect(port, "127.0.0.1").pause();
  socket.on("error", () => undefined).write(bytes);
  await new Promise((resolve) => socket.once("connect", resolve).once("close", resolve));
}
await sleep(HOLD_MS);
process.exit(connections > 0 ? 0 : 1);
