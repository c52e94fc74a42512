import { once } from "node:events";
import type { AddressInfo, Socket } from "node:net";
import { createServer } from "node:tls";
import { sleep } from "@humr/lib/async";
import { buildRequest } from "../load.ts";
import { tunnelOpener } from "./agent.ts";
import { addOwner } from "./owners.ts";
import { startOurs, type Setting } from "./proxies.ts";

const CONNECTIONS = 64;
const ENDLESS = String(2 ** 40);

/** The most memory that a connection can hold: both ends send all they can, and neither reads. */
export async function measureStalls(setting: Setting): Promise<void> {
  const { bench, certificates, database } = setting;
  const block = Buffer.alloc(64 * 1024);
  const sockets: Socket[] = [];
  let drainedAt = Date.now();

  function stuff(socket: Socket, head: string | Buffer): void {
    sockets.push(socket);
    const fill = (): void => {
      drainedAt = Date.now();
      while (socket.write(block));
    };
    socket.pause().on("drain", fill).write(head);
    socket.on("error", () => undefined);
    fill();
  }

  const server = createServer(certificates.server, (socket) => {
    socket.once("data", () => stuff(socket, `HTTP/1.1 200 OK\r\nContent-Length: ${ENDLESS}\r\n\r\n`));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const upstreamPort = (server.address() as AddressInfo).port;
  const { token } = await addOwner(database.store, upstreamPort);
  const proxy = await startOurs(setting);
  const open = tunnelOpener({ proxyPort: proxy.port, upstreamPort, token, ca: certificates.ca });

  async function rssMiBWith(count: number): Promise<number> {
    for (let opened = 0; opened < count; opened++)
      stuff(await open(), buildRequest("POST /", { "Content-Length": ENDLESS }));
    await proxy.neighbours.during(async () => {
      while (Date.now() - drainedAt < 2000) await sleep(100);
    });
    return proxy.rssMiB();
  }

  try {
    // The first lot also fills the heap with spent buffers, which is a cost of streaming and not of a connection.
    const [before, after] = [await rssMiBWith(CONNECTIONS / 4), await rssMiBWith(CONNECTIONS)];
    if (sockets.filter(({ destroyed }) => !destroyed).length !== 2.5 * CONNECTIONS) throw new Error("A stream was cut");
    bench.report({ key: "stalledConnectionKiB", samples: [((after - before) * 1024) / CONNECTIONS] });
  } finally {
    for (const socket of sockets) socket.destroy();
    server.close();
    await proxy.stop();
  }
}
