import { createInterface } from "node:readline";
import { stripVTControlCharacters } from "node:util";
import { backoffMs, sleep, untilAborted } from "@humr/lib/async";
import { tryParseJson } from "@humr/lib/json";
import { CLOSE } from "@humr/lib/runtime/conversations";
import type { WebSocket } from "ws";
import { CommandError } from "../account/errors.ts";
import { findInstanceIds } from "../account/find.ts";
import { currentLogin } from "../account/token.ts";
import { Bridge, type Message } from "./bridge.ts";
import { dial } from "./dial.ts";

/** About five minutes of trying, not counting the time that the laptop sleeps. */
const MAX_FAILURES = 64;
const PARSE_ERROR = { code: -32700, message: "A line must be one JSON-RPC message." };

const encode = (message: Message): string => JSON.stringify({ jsonrpc: "2.0", ...message });
const toEditor = (message: Message): void => void process.stdout.write(`${encode(message)}\n`);

function decode(text: string): Message | undefined {
  const message = tryParseJson(text.trim());
  if (typeof message !== "object" || message === null || Array.isArray(message)) return undefined;
  const { params } = message as { params?: unknown };
  return { ...message, params: typeof params === "object" && params ? { ...params } : undefined };
}

/** Resolves when the socket has closed, with whether the runtime said anything. @throws CommandError */
async function converse(socket: WebSocket, bridge: Bridge, onMessage: () => void, done: AbortSignal): Promise<boolean> {
  let hasSpoken = false;
  const resume = (): void => socket.resume();
  process.stdout.on("drain", resume);
  socket.on("message", (data: Buffer) => {
    hasSpoken = true;
    bridge.fromRuntime(decode(data.toString()) ?? {});
    if (process.stdout.writableNeedDrain) socket.pause();
    onMessage();
  });
  const closed = new Promise<[number, Buffer]>((resolve) => socket.on("close", (...close) => resolve(close)));
  void bridge.connect((message) => socket.send(encode(message)));
  resume();
  try {
    const [code, reason] = await untilAborted(closed, done);
    if (code === CLOSE.noAgent) throw new CommandError("failed", stripVTControlCharacters(reason.toString()));
    return hasSpoken;
  } finally {
    process.stdout.off("drain", resume);
    bridge.disconnect();
    socket.close();
    setTimeout(() => socket.terminate(), 1000).unref();
  }
}

async function keepConnected(
  open: () => Promise<WebSocket>,
  talk: (socket: WebSocket) => Promise<boolean>,
  done: AbortSignal,
): Promise<void> {
  await talk(await open());
  for (let failures = 1; !done.aborted; failures++) {
    if (failures === 1) console.error("humr: The connection was lost. Connecting again.");
    if (failures > MAX_FAILURES) throw new CommandError("unavailable", "The instance cannot be reached any more.");
    await sleep(backoffMs(failures, 100, 5000), done);
    try {
      if (await talk(await open())) failures = 0;
    } catch (error) {
      if (!(error instanceof CommandError && error.kind === "unavailable") || failures === MAX_FAILURES) throw error;
    }
  }
}

/** `humr acp`. It ends when its input has, and all that was asked is answered. A turn goes on without it. */
export async function runAcp(instance: string, { server }: { server?: string }): Promise<void> {
  const login = await currentLogin(server);
  const [id = ""] = await findInstanceIds(login, [instance]);
  const bridge = new Bridge(toEditor);
  const done = new AbortController();
  let hasInputEnded = false;
  const endIfDone = (): void => {
    if (hasInputEnded && !bridge.expectsAnswer) done.abort();
  };

  process.stdout.on("error", () => done.abort());
  const lines = createInterface({ input: process.stdin, crlfDelay: Infinity });
  lines.on("line", (line) => {
    const message = decode(line);
    if (message) bridge.fromEditor(message);
    else if (line.trim()) toEditor({ id: null, error: PARSE_ERROR });
  });
  lines.on("close", () => {
    hasInputEnded = true;
    endIfDone();
  });

  try {
    const open = async (): Promise<WebSocket> => dial(await currentLogin(login.server), id);
    await keepConnected(open, (socket) => converse(socket, bridge, endIfDone, done.signal), done.signal);
  } catch (error) {
    if (error !== done.signal.reason) throw error;
  } finally {
    process.stdin.destroy();
  }
}
