import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { readMessages } from "./messages.ts";
import type { Program } from "./processes.ts";
import { KILOBYTE } from "./upstream.ts";

export const ANSWER_TIMEOUT_MS = 30_000;

export interface Load {
  /** Opens a connection that is ready for a request. */
  open: () => Promise<Socket>;
  request: Buffer;
  connections: number;
  seconds: number;
  /** Between an answer and the next request. */
  pauseMs?: number;
  /** Opens a new connection for every request. */
  reconnect?: boolean;
  /** The default is status 200 with `KILOBYTE`. One wrong answer fails the run. */
  isRight?: (head: string, body: Buffer) => boolean;
  /** Whose CPU time to count. */
  tested?: Pick<Program, "cpuMicros">;
}

export interface LoadResult {
  requests: number;
  perSecond: number;
  latenciesMs: number[];
  /** Of the tested program, for each request. */
  cpuMicros: number;
  /** The share of the time that the tested program ran. Well under 1, something else was the bottleneck. */
  busy: number;
}

export async function openPort(port: number, localAddress?: string): Promise<Socket> {
  const socket = connect({ host: "127.0.0.1", port, localAddress, noDelay: true });
  await once(socket, "connect");
  return socket;
}

export function buildRequest(line: string, headers: Record<string, string>, body?: Buffer): Buffer {
  const fields = Object.entries({ ...headers, ...(body && { "Content-Length": body.length }) });
  const head = Buffer.from(`${line} HTTP/1.1\r\n${fields.map((field) => `${field.join(": ")}\r\n`).join("")}\r\n`);
  return body ? Buffer.concat([head, body]) : head;
}

/** Sends the request on each connection again as soon as it is answered, on bare sockets to leave the server the work. */
export async function runLoad(load: Load): Promise<LoadResult> {
  const opened = await Promise.all(Array.from({ length: load.connections }, load.open));
  const latenciesMs: number[] = [];
  const cpuBefore = load.tested?.cpuMicros() ?? NaN;
  const startedAt = performance.now();
  const endAt = startedAt + load.seconds * 1000;

  await Promise.all(
    opened.map(async (socket) => {
      await drive(socket, load, load.reconnect ? 0 : endAt, latenciesMs);
      while (performance.now() < endAt) await drive(await load.open(), load, 0, latenciesMs);
    }),
  );

  const elapsedMs = performance.now() - startedAt;
  const cpuMicros = (load.tested?.cpuMicros() ?? NaN) - cpuBefore;
  return {
    requests: latenciesMs.length,
    perSecond: (latenciesMs.length / elapsedMs) * 1000,
    latenciesMs,
    cpuMicros: cpuMicros / latenciesMs.length,
    busy: cpuMicros / 1000 / elapsedMs,
  };
}

/**
 * One side's rate as a multiple of the other's. Where the load cannot keep them busy, rates would look alike whatever a
 * request costs, so the multiple is never more than CPU time bears out.
 */
export const compareRates = (one: LoadResult, other: LoadResult): number =>
  Math.min(one.perSecond / other.perSecond, other.cpuMicros / one.cpuMicros);

export const wrongAnswer = (head: string, body: Buffer): Error =>
  new Error(`A wrong answer:\n${head}\n\n${body.toString("utf8", 0, 300)}`);

export const isKilobyte = (head: string, body: Buffer): boolean =>
  head.startsWith("HTTP/1.1 200") && body.equals(KILOBYTE);

/** Sends at least one request, and closes the connection. */
async function drive(socket: Socket, load: Load, endAt: number, latencies: number[]): Promise<void> {
  const { request, pauseMs, isRight = isKilobyte } = load;
  const { promise, resolve, reject } = Promise.withResolvers<undefined>();
  const onSilence = (): void => reject(new Error("A request was not answered"));
  const timer = setTimeout(onSilence, load.seconds * 1000 + ANSWER_TIMEOUT_MS);
  let sentAt = NaN;
  const send = (): void => {
    sentAt = performance.now();
    socket.write(request);
  };
  socket.on("error", reject).on("end", onSilence);
  readMessages(socket, (head, body) => {
    const now = performance.now();
    latencies.push(now - sentAt);
    if (!isRight(head, body)) reject(wrongAnswer(head, body));
    else if (now >= endAt) resolve(undefined);
    else if (pauseMs) setTimeout(send, pauseMs);
    else send();
  });
  send();
  try {
    await promise;
  } finally {
    clearTimeout(timer);
    socket.off("end", onSilence).destroy();
  }
}
