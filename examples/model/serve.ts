// Answers a model's requests from the script, to those who bring a key.
import { createHash, randomUUID } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { chatCompletions } from "./chat-completions.ts";
import type { Answer, Dialect } from "./dialect.ts";
import { gemini } from "./gemini.ts";
import { messages } from "./messages.ts";
import { responses } from "./responses.ts";
import { nextStep, type Key, type Step } from "./script.ts";

const DIALECTS = [chatCompletions, messages, responses, gemini];
const MAX_BODY_BYTES = 32 * 1024 * 1024;
const WORD_MS = 10;
/** What agents send. It has the form of a key, and means that the proxy put none in its place. */
const PLACEHOLDER = "humr:sentinel";
const NO_KEY =
  "The scripted demo model got no key. Grant this instance a credential for model.humr.svc, with a value such as demo1:any-secret.";

/** A key is `<name>:<secret>`, in the header that any of the providers uses. */
function keyOf({ headers }: IncomingMessage): Key | undefined {
  const offered = [headers.authorization?.replace(/^Bearer /i, ""), headers["x-api-key"], headers["x-goog-api-key"]];
  for (const key of offered) {
    if (typeof key !== "string" || key === PLACEHOLDER) continue;
    const name = /^([a-z][a-z0-9-]{0,39}):./.exec(key)?.[1];
    if (name) return { name, fingerprint: createHash("sha256").update(key).digest("hex").slice(0, 8) };
  }
  return undefined;
}

async function readBody(request: IncomingMessage): Promise<string> {
  let body = "";
  for await (const chunk of request.setEncoding("utf8") as AsyncIterable<string>) {
    body += chunk;
    if (body.length > MAX_BODY_BYTES) throw new Error("it is too large");
  }
  return body;
}

function sendJson(response: ServerResponse, status: number, body: object): void {
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
}

class Refusal extends Error {
  readonly code: number;

  constructor(code: number, message: string) {
    super(message);
    this.code = code;
  }
}

/** In a shape that every provider's clients can read. */
function refuse(response: ServerResponse, { code, message }: Refusal): void {
  const [type, status] =
    code === 401 ? ["authentication_error", "UNAUTHENTICATED"] : ["invalid_request_error", "INVALID_ARGUMENT"];
  sendJson(response, code, { type: "error", error: { type, code, status, message } });
}

function answerOf({ thought = "", text = "", call, lineMs }: Step, model: string, body: string): Answer {
  const split = (whole: string): string[] => whole.match(lineMs === undefined ? /\s+|\S+\s*/g : /.*\n|.+/g) ?? [];
  const tokensOf = (whole: string): number => Math.ceil(whole.length / 4);
  const id = randomUUID().replaceAll("-", "");
  return {
    id,
    model,
    thought: split(thought),
    text: split(text),
    call: call && { ...call, id: `call_${id}` },
    inputTokens: tokensOf(body),
    outputTokens: tokensOf(thought + text + (call ? JSON.stringify(call) : "")),
  };
}

async function* eventsOf(dialect: Dialect, answer: Answer, pauseMs: number): AsyncIterable<string> {
  for (const event of dialect.stream(answer)) {
    if (typeof event === "string") yield `data: ${event}\n\n`;
    else yield `${event.type ? `event: ${event.type}\n` : ""}data: ${JSON.stringify(event)}\n\n`;
    if (pauseMs > 0) await sleep(pauseMs);
  }
}

async function respond(request: IncomingMessage, response: ServerResponse, path: string, key?: Key): Promise<void> {
  if (!key) throw new Refusal(401, NO_KEY);
  // Codex tries a WebSocket first, and only this status makes it fall back at once.
  if (request.headers.upgrade) throw new Refusal(426, "The scripted model has no WebSocket.");
  const dialect = DIALECTS.find((each) => each.path.test(path));
  if (!dialect || request.method !== "POST") throw new Refusal(404, "The scripted model has no such route.");
  const text = await readBody(request);
  const body = JSON.parse(text) as { model?: string; stream?: boolean };
  const step = nextStep(dialect.read(body), key);
  if (step.refusal) throw new Refusal(400, step.refusal);
  const answer = answerOf(step, body.model ?? "scripted", text);
  if (body.stream || path.endsWith(":streamGenerateContent")) {
    response.writeHead(200, { "content-type": "text/event-stream" });
    await pipeline(eventsOf(dialect, answer, step.lineMs ?? WORD_MS), response);
  } else {
    sendJson(response, 200, dialect.whole(answer));
  }
}

/** Logs each request with its key's name and fingerprint, and never the key. */
export function serve(log: (entry: object) => void): (request: IncomingMessage, response: ServerResponse) => void {
  return (request, response) => {
    const path = request.url?.split("?")[0] ?? "";
    const key = keyOf(request);
    log({ path, key: key ?? null });
    respond(request, response, path, key).catch((error: unknown) => {
      // Once the answer has begun, the only failure is a client that left.
      if (response.headersSent) return;
      refuse(
        response,
        error instanceof Refusal ? error : new Refusal(400, `The request cannot be read: ${String(error)}`),
      );
    });
  };
}
