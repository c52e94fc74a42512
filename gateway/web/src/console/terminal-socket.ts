import "../jitless.ts";
import type { TerminalAck, TerminalEvent, TerminalResize } from "@humr/lib/runtime/terminal-protocol";
import type { Terminal } from "@xterm/xterm";
import { z } from "zod";
import { messageSchema, parseJson } from "../api/runtime.ts";

/** Well under the gateway's limit on a frame, so that a long paste goes through. */
const FRAME_BYTES = 64 * 1024;
/** Well under what the gateway sends ahead of our acknowledgements. */
const ACK_BYTES = 32 * 1024;
/** More than any scrollback, so only a sender that ignores acknowledgements gets this far ahead. */
const MAX_UNDRAWN_BYTES = 16 * 1024 * 1024;
const OPEN_DEADLINE_MS = 20_000;
const LOST: TerminalEvent = { type: "error", reason: "ConnectionLost", message: "The connection was lost." };
/** Cancels any sequence that was cut short, then resets the terminal. */
const RESET = "\x18\x1bc";

const eventSchema: z.ZodType<TerminalEvent> = z.discriminatedUnion("type", [
  z.object({ type: z.enum(["waking", "ready"]) }),
  z.object({ type: z.literal("exit"), code: z.int() }),
  z.object({ type: z.literal("error"), reason: z.string(), message: messageSchema }),
]);

export interface Target {
  path: string;
  /** Its shell outlives the socket, and each new socket begins with the scrollback. */
  isLasting: boolean;
}

/** Joins the terminal to one socket, until `exit` or `error` or until the result is called. */
export function connect(
  terminal: Terminal,
  { path, isLasting }: Target,
  onEvent: (event: TerminalEvent) => void,
): () => void {
  const url = new URL(`${path}?cols=${terminal.cols}&rows=${terminal.rows}`, location.href);
  url.protocol = url.protocol.replace("http", "ws");
  const socket = new WebSocket(url);
  socket.binaryType = "arraybuffer";
  const deadline = setTimeout(() => end(LOST), OPEN_DEADLINE_MS);
  // The terminal answers the queries in the scrollback as it draws them, and the shell would take that for typing.
  let takesKeys = !isLasting;
  let isStale = isLasting;

  const send = (frame: string | Uint8Array<ArrayBuffer>): void => {
    if (socket.readyState === WebSocket.OPEN) socket.send(frame);
  };
  const sendKeys = (bytes: Uint8Array<ArrayBuffer>): void => {
    if (!takesKeys) return;
    for (let start = 0; start < bytes.length; start += FRAME_BYTES) send(bytes.subarray(start, start + FRAME_BYTES));
  };
  const sendSize = (): void =>
    send(JSON.stringify({ type: "resize", cols: terminal.cols, rows: terminal.rows } satisfies TerminalResize));
  const subscriptions = [
    terminal.onData((text) => sendKeys(new TextEncoder().encode(text))),
    terminal.onBinary((text) => sendKeys(Uint8Array.from(text, (character) => character.charCodeAt(0)))),
    terminal.onResize(sendSize),
  ];
  // Another window may have given the shell its own size meanwhile.
  terminal.textarea?.addEventListener("focus", sendSize);

  /** What an earlier socket drew stays until this one has something to show. */
  const draw = (data: Uint8Array | string, onDrawn: () => void): void => {
    if (isStale) terminal.write(RESET);
    isStale = false;
    terminal.write(data, onDrawn);
  };

  // A browser reads a socket as fast as it can, so only these keep output from piling up faster than it is drawn.
  const acknowledge = (bytes: number): void => send(JSON.stringify({ type: "ack", bytes } satisfies TerminalAck));
  let [undrawn, drawn] = [0, 0];
  const showOutput = (bytes: Uint8Array): void => {
    undrawn += bytes.length;
    if (undrawn > MAX_UNDRAWN_BYTES) end(LOST);
    draw(bytes, () => {
      [undrawn, drawn] = [undrawn - bytes.length, drawn + bytes.length];
      if (drawn < ACK_BYTES) return;
      acknowledge(drawn);
      drawn = 0;
    });
  };

  function close(): void {
    clearTimeout(deadline);
    for (const subscription of subscriptions) subscription.dispose();
    terminal.textarea?.removeEventListener("focus", sendSize);
    socket.onclose = socket.onmessage = null;
    socket.close();
  }
  function end(event: TerminalEvent): void {
    close();
    onEvent(event);
  }

  function obey(event: TerminalEvent | undefined): void {
    if (event?.type === "waking") onEvent(event);
    else if (event?.type === "ready") {
      draw("", () => {
        takesKeys = true;
        if (socket.readyState === WebSocket.OPEN) onEvent(event);
      });
    } else if (event) end(event);
  }

  socket.onopen = () => {
    clearTimeout(deadline);
    sendSize();
    acknowledge(0);
  };
  socket.onclose = () => end(LOST);
  socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) =>
    typeof data === "string" ? obey(parseJson(eventSchema, data)) : showOutput(new Uint8Array(data));
  return close;
}
