import { once } from "node:events";
import { Writable } from "node:stream";
import { sleep } from "../src/async.ts";
import { createLogger } from "../src/logger.ts";
import { Service } from "../src/service.ts";

/** Retries until the check stops throwing, and returns its result. */
export async function eventually(check, timeoutMs = 20_000) {
  for (const deadline = Date.now() + timeoutMs; ; await sleep(20)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** A real logger whose parsed lines collect in `lines`. */
export function createTestLogger() {
  const lines = [];
  const write = (chunk, _encoding, done) => {
    lines.push(JSON.parse(chunk));
    done();
  };
  return Object.assign(createLogger("test", "debug", new Writable({ write })), { lines });
}

/** A Service to start a component in. Its log is in `service.logger.lines`; end it with `service.stop()`. */
export const createTestService = () => new Service(createTestLogger());

/** Starts a server on a free loopback port. `close` also cuts its open connections. */
export async function listenOnLoopback(server, scheme = "http") {
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address();
  const close = async () => {
    const closed = new Promise((resolve) => server.close(resolve));
    for (const socket of sockets) socket.destroy();
    await closed;
  };
  return { port, url: `${scheme}://127.0.0.1:${port}`, close };
}
