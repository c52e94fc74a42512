/** A destination that streams its answers as a model's API does. It runs in the load's process, so both have one clock. */
import { once } from "node:events";
import type { AddressInfo, Socket } from "node:net";
import { createServer } from "node:tls";
import type { Bench } from "../bench.ts";
import { readMessages } from "../messages.ts";
import { KILOBYTE } from "../upstream.ts";
import { CREDENTIAL } from "./agent.ts";
import type { Certificates } from "./certificates.ts";

const EVENTS_PER_SECOND = 20;
const PERIOD_MS = 1000 / EVENTS_PER_SECOND;
const HEAD = "HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n";

/** An event is this, the time at which it was sent, and `EVENT_END`. */
export const eventStart = (stream: number, index: number): string =>
  `event: content_block_delta\ndata: {"type":"content_block_delta","stream":${stream},"index":${index},` +
  `"delta":{"type":"text_delta","text":" a few words"},"sentAt":`;
export const EVENT_END = "}\n\n";

export interface Model {
  port: number;
  /** Ends every stream and its connection. Gives the number of events that each was sent. */
  endStreams(): Map<number, number>;
}

interface Stream {
  id: number;
  socket: Socket;
  sent: number;
}

function nextChunk(stream: Stream): string {
  const event = eventStart(stream.id, stream.sent++) + performance.now().toFixed(3) + EVENT_END;
  return `${event.length.toString(16)}\r\n${event}\r\n`;
}

/** Answers `POST /v1/messages/ID` with a first event at once, and further ones until `endStreams`. */
export async function startModel(bench: Bench, certificates: Certificates): Promise<Model> {
  // One list for each millisecond of the period, so that the events come evenly however the streams were opened.
  const slots = Array.from({ length: PERIOD_MS }, (): Stream[] => []);
  const server = createServer(certificates.server, (socket) => {
    socket.setNoDelay().on("error", () => socket.destroy());
    readMessages(socket, (head, body) => {
      const id = Number(/^POST \/v1\/messages\/(\d+) /.exec(head)?.[1]);
      const slot = head.includes(`: Bearer ${CREDENTIAL}`) && body.equals(KILOBYTE) && slots[id % PERIOD_MS];
      if (!slot) return void socket.end("HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n");
      const stream = { id, socket, sent: 0 };
      slot.push(stream);
      socket.write(HEAD + nextChunk(stream));
    });
  });
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 1024 }), "listening");

  let dueAt = Math.floor(performance.now());
  const clock = setInterval(() => {
    for (const now = performance.now(); dueAt <= now; dueAt++)
      for (const stream of slots[dueAt % PERIOD_MS] ?? []) stream.socket.write(nextChunk(stream));
  }, 1);

  function endStreams(): Map<number, number> {
    const streams = slots.flatMap((slot) => slot.splice(0));
    for (const { socket } of streams) socket.end("0\r\n\r\n");
    return new Map(streams.map(({ id, sent }) => [id, sent]));
  }
  bench.defer(() => {
    clearInterval(clock);
    endStreams();
    server.close();
  });
  return { port: (server.address() as AddressInfo).port, endStreams };
}
