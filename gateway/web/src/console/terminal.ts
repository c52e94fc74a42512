import "@xterm/xterm/css/xterm.css";
import type { TerminalAck, TerminalEvent, TerminalResize } from "@humr/lib/runtime/terminal-protocol";
import { FitAddon } from "@xterm/addon-fit";
import { Terminal } from "@xterm/xterm";
import { adaptXtermToCsp } from "./xterm-csp.ts";

/** Well under the gateway's limit on a frame, so that a long paste goes through. */
const FRAME_BYTES = 64 * 1024;
/** Well under what the gateway sends ahead of our acknowledgements. */
const ACK_BYTES = 32 * 1024;
const LOST: TerminalEvent = { type: "error", reason: "ConnectionLost", message: "The connection was lost." };

adaptXtermToCsp();

export interface TerminalSession {
  terminal: Terminal;
  close: () => void;
}

function connect(terminal: Terminal, instanceId: string, onEvent: (event: TerminalEvent) => void): () => void {
  const url = new URL(
    `/api/instances/${instanceId}/terminal?cols=${terminal.cols}&rows=${terminal.rows}`,
    location.href,
  );
  url.protocol = url.protocol.replace("http", "ws");
  const socket = new WebSocket(url);
  socket.binaryType = "arraybuffer";

  const send = (frame: string | Uint8Array<ArrayBuffer>): void => {
    if (socket.readyState === WebSocket.OPEN) socket.send(frame);
  };
  const sendBytes = (bytes: Uint8Array<ArrayBuffer>): void => {
    for (let start = 0; start < bytes.length; start += FRAME_BYTES) send(bytes.subarray(start, start + FRAME_BYTES));
  };
  const sendSize = (): void =>
    send(JSON.stringify({ type: "resize", cols: terminal.cols, rows: terminal.rows } satisfies TerminalResize));
  terminal.onData((text) => sendBytes(new TextEncoder().encode(text)));
  terminal.onBinary((text) => sendBytes(Uint8Array.from(text, (character) => character.charCodeAt(0))));
  terminal.onResize(sendSize);

  // A browser reads a socket as fast as it can, so only these keep output from piling up faster than it is drawn.
  const acknowledge = (bytes: number): void => send(JSON.stringify({ type: "ack", bytes } satisfies TerminalAck));
  let drawn = 0;
  const noteDrawn = (bytes: number): void => {
    drawn += bytes;
    if (drawn < ACK_BYTES) return;
    acknowledge(drawn);
    drawn = 0;
  };

  socket.onopen = () => {
    sendSize();
    acknowledge(0);
  };
  socket.onclose = () => onEvent(LOST);
  socket.onmessage = ({ data }: MessageEvent<string | ArrayBuffer>) => {
    if (typeof data !== "string") {
      terminal.write(new Uint8Array(data), () => noteDrawn(data.byteLength));
      return;
    }
    const event = JSON.parse(data) as TerminalEvent;
    if (event.type === "exit" || event.type === "error") socket.onclose = null;
    onEvent(event);
  };
  return () => {
    socket.onclose = socket.onmessage = null;
    socket.close();
  };
}

/** Starts a shell in the instance, and shows it in the element at that element's size. */
export function openTerminal(
  element: HTMLElement,
  instanceId: string,
  onEvent: (event: TerminalEvent) => void,
): TerminalSession {
  const terminal = new Terminal({
    fontFamily: getComputedStyle(element).getPropertyValue("--mantine-font-family-monospace"),
    fontSize: 13,
    lineHeight: 1.2,
    scrollback: 10_000,
    minimumContrastRatio: 4.5,
    theme: { background: "#0c0d11", foreground: "#e6e8ee" },
  });
  const fit = new FitAddon();
  terminal.loadAddon(fit);
  terminal.open(element);
  fit.fit();
  const resizes = new ResizeObserver(() => fit.fit());
  resizes.observe(element);
  const disconnect = connect(terminal, instanceId, onEvent);
  return {
    terminal,
    close() {
      disconnect();
      resizes.disconnect();
      terminal.dispose();
    },
  };
}
