import { CHANNEL } from "@humr/lib/kube/exec";
import { FRAME_RULE, parseFrame, type Size } from "@humr/lib/runtime/terminal-frames";
import type { WebSocket } from "ws";
import { ApiError } from "../errors.ts";

/** In each direction, and also how far the output may run ahead of a client's acknowledgements. */
export const MAX_BUFFERED_BYTES = 256 * 1024;
/** Bounds small frames, whose overhead in memory is far more than their bytes. */
const MAX_BUFFERED_FRAMES = 256;
const STDIN_FRAME_BYTES = 16 * 1024;

/** Sends on a socket, and knows whether its reader lags. */
function senderTo(socket: WebSocket, onChange: () => void): { send: (data: Buffer) => void; lags: () => boolean } {
  let frames = 0;
  return {
    lags: () => frames >= MAX_BUFFERED_FRAMES || socket.bufferedAmount >= MAX_BUFFERED_BYTES,
    send(data) {
      frames++;
      socket.send(data, () => {
        frames--;
        onChange();
      });
      onChange();
    },
  };
}

function setPaused(socket: WebSocket, paused: boolean): void {
  if (paused && !socket.isPaused) socket.pause();
  else if (!paused && socket.isPaused) socket.resume();
}

/** Joins the two paused sockets, each at the pace of the other, and resolves with the shell's last status. */
export function attach(client: WebSocket, shell: WebSocket, size: Size): Promise<string> {
  const { promise: status, resolve, reject } = Promise.withResolvers<string>();
  const [toClient, toShell] = [senderTo(client, pace), senderTo(shell, pace)];
  let [unacknowledged, acknowledges] = [0, false];

  function pace(): void {
    setPaused(client, toShell.lags() && shell.readyState === shell.OPEN);
    // Acknowledgements cannot be read while the client is paused, as in a long paste, so waiting for them would deadlock.
    const isAhead = acknowledges && unacknowledged >= MAX_BUFFERED_BYTES && !client.isPaused;
    setPaused(shell, toClient.lags() || isAhead);
  }

  const send = (channel: number, data: Buffer): void => toShell.send(Buffer.concat([Buffer.of(channel), data]));
  const resize = ({ cols, rows }: Size): void =>
    send(CHANNEL.resize, Buffer.from(JSON.stringify({ Width: cols, Height: rows })));

  function type(keys: Buffer): void {
    for (let start = 0; start < keys.length; start += STDIN_FRAME_BYTES) {
      send(CHANNEL.stdin, keys.subarray(start, start + STDIN_FRAME_BYTES));
    }
  }

  function obey(text: Buffer): void {
    const frame = parseFrame(text);
    if (!frame) reject(new ApiError("InvalidInput", FRAME_RULE));
    else if (frame.type === "resize") resize(frame);
    else {
      [unacknowledged, acknowledges] = [Math.max(0, unacknowledged - frame.bytes), true];
      pace();
    }
  }

  client.on("message", (data: Buffer, isBinary) => (isBinary ? type(data) : obey(data)));
  shell.on("message", (message: Buffer) => {
    if (message.length < 2) return;
    if (message[0] === CHANNEL.status) resolve(message.toString("utf8", 1));
    else {
      unacknowledged += message.length - 1;
      toClient.send(message.subarray(1));
    }
  });
  const onLoss = (): void => reject(new ApiError("AgentFailed", "The connection to the agent was lost."));
  if (shell.readyState === shell.CLOSED) onLoss();
  shell.on("close", onLoss);
  resize(size);
  return status;
}
