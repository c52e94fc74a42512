/** The direction from the agent to the destination. */
import type { Socket } from "node:net";
import type { Readable } from "node:stream";
import { isArrayBuffer } from "node:util/types";
import { AgentRequest } from "../agent-request.ts";
import type { Exchange } from "../exchange.ts";
import { BYTES_PER_REQUEST } from "../pacer.ts";
import { isChunked } from "./request-head.ts";
import { Valve } from "./valve.ts";

export interface UploadListener {
  onProgress(): void;
  onSent(): void;
}

export function sendRequest(exchange: Exchange, head: string, socket: Socket, listener: UploadListener): void {
  const { request } = exchange;
  const whole = exchange.hasBody ? takeSmallBody(exchange) : "";
  socket.write(head + (whole ?? ""), "latin1");
  if (whole === undefined) {
    pour(exchange, request, socket, listener);
    request.once("end", () => {
      if (isChunked(request)) socket.write("0\r\n\r\n");
      listener.onSent();
    });
  } else listener.onSent();
}

/** A small body that is here in full goes in one write with the head. */
function takeSmallBody({ request }: Exchange): string | undefined {
  const length = isChunked(request) ? NaN : Number(request.headers["content-length"]);
  const isHere = length === request.readableLength && length <= BYTES_PER_REQUEST;
  return isHere ? (request.read(length) as Buffer).toString("latin1") : undefined;
}

/** Passes on a body or a WebSocket's bytes, at the agent's pace. */
export function pour(exchange: Exchange, from: Readable, to: Socket, listener: UploadListener): void {
  const chunked = isChunked(exchange.request);
  const source = from instanceof AgentRequest ? from : { hold: () => from.pause(), release: () => from.resume() };
  const valve = new Valve(exchange, source);
  from.on("data", (bytes: Buffer) => {
    listener.onProgress();
    valve.passed(bytes.length, (chunked ? writeChunk : writeAndFree)(to, bytes) ? undefined : to);
  });
}

/**
 * Node gives each piece memory of its own, outside the heap. Left to the collector, a fast upload's pieces would bring on
 * a full collection every second, which every agent would wait for.
 */
function writeAndFree(socket: Socket, bytes: Buffer): boolean {
  return socket.write(bytes, (error) => {
    const { buffer } = bytes;
    if (!error && isArrayBuffer(buffer) && buffer.byteLength === bytes.length) buffer.transfer(0);
  });
}

function writeChunk(socket: Socket, bytes: Buffer): boolean {
  socket.cork();
  socket.write(`${bytes.length.toString(16)}\r\n`);
  writeAndFree(socket, bytes);
  const hasRoom = socket.write("\r\n");
  socket.uncork();
  return hasRoom;
}
