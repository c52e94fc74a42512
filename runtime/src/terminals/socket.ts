import { FRAME_RULE, parseFrame, sizeSchema, type Size } from "@humr/lib/runtime/terminal-frames";
import type { TerminalEvent } from "@humr/lib/runtime/terminal-protocol";
import type { WebSocket } from "ws";
import type { Terminal, Viewer } from "./terminal.ts";

const FRAME_BYTES = 32 * 1024;
const MAX_UNACKNOWLEDGED_BYTES = 256 * 1024;

function finish(socket: WebSocket, event: TerminalEvent): void {
  socket.send(JSON.stringify(event));
  socket.close(1000);
}

const refuse = (socket: WebSocket, reason: string, message: string): void =>
  finish(socket, { type: "error", reason, message });

/** Sends a terminal's output from the scrollback, one frame at a time. */
class SocketViewer implements Viewer {
  position = 0;
  readonly #socket: WebSocket;
  readonly #terminal: Terminal;
  /** Where the scrollback ended when the socket opened, until `ready` is sent. */
  #liveFrom: number | undefined;
  #isSending = false;
  #unacknowledged = 0;
  #acknowledges = false;

  constructor(socket: WebSocket, terminal: Terminal) {
    this.#socket = socket;
    this.#terminal = terminal;
    this.#liveFrom = terminal.scrollback.end;
  }

  acknowledge(bytes: number): void {
    this.#unacknowledged = Math.max(0, this.#unacknowledged - bytes);
    this.#acknowledges = true;
    this.wake();
  }

  wake(): void {
    const { scrollback, exitCode } = this.#terminal;
    if (this.#isSending || this.#socket.readyState !== this.#socket.OPEN) return;
    this.position = scrollback.nearest(this.position);
    if (this.#liveFrom !== undefined && this.position >= this.#liveFrom) {
      this.#socket.send(JSON.stringify({ type: "ready" } satisfies TerminalEvent));
      this.#liveFrom = undefined;
    }
    const due = (this.#liveFrom ?? scrollback.end) - this.position;
    const isAhead = this.#acknowledges && this.#unacknowledged >= MAX_UNACKNOWLEDGED_BYTES;
    if (due === 0 && exitCode !== undefined) finish(this.#socket, { type: "exit", code: exitCode });
    else if (due > 0 && !isAhead) this.#send(scrollback.read(this.position, Math.min(due, FRAME_BYTES)));
  }

  #send(frame: Buffer): void {
    this.#isSending = true;
    this.position += frame.length;
    this.#unacknowledged += frame.length;
    this.#socket.send(frame, () => {
      this.#isSending = false;
      this.wake();
      this.#terminal.pace();
    });
  }
}

function attach(socket: WebSocket, terminal: Terminal, size: Size): void {
  const viewer = new SocketViewer(socket, terminal);
  function obey(text: Buffer): void {
    const frame = parseFrame(text);
    if (!frame) refuse(socket, "InvalidInput", FRAME_RULE);
    else if (frame.type === "ack") viewer.acknowledge(frame.bytes);
    else terminal.resize(frame);
  }
  socket.on("message", (data: Buffer, isBinary) => (isBinary ? terminal.type(data) : obey(data)));
  socket.on("close", terminal.view(viewer));
  terminal.resize(size);
}

/** Refusals come as a frame, since a browser cannot read a refused handshake. */
export function serveTerminal(socket: WebSocket, terminal: Terminal | undefined, query: URLSearchParams): void {
  const { data: size } = sizeSchema.safeParse(Object.fromEntries(query));
  if (!terminal) refuse(socket, "NotFound", "This terminal has ended.");
  else if (!size) refuse(socket, "InvalidInput", "The query takes only cols and rows, from 1 to 10000.");
  else attach(socket, terminal, size);
}
