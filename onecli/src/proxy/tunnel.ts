import type { Socket } from "node:net";
import { TLSSocket, type SecureContext } from "node:tls";

const TLS_HANDSHAKE_RECORD = 0x16;

interface TunnelOptions {
  /** Called once the agent has begun a TLS handshake. */
  secureContext: () => Promise<SecureContext>;
  timeoutMs: number;
}

/**
 * Accepts a CONNECT and ends its TLS here. A client may also speak plain HTTP in the tunnel, as Node's `fetch` does for
 * `http:` URLs. Nothing else gets through: whichever it is, `onReady` is given a socket to read HTTP from.
 */
export function openTunnel(
  socket: Socket,
  { secureContext, timeoutMs }: TunnelOptions,
  onReady: (inner: Socket, secure: boolean) => void,
): void {
  let current = socket;
  const abandon = (): void => void current.destroy();
  const deadline = setTimeout(abandon, timeoutMs);
  socket.once("close", () => clearTimeout(deadline)).once("end", abandon);

  const ready = (): void => {
    clearTimeout(deadline);
    onReady(current.off("end", abandon), current !== socket);
  };

  async function startTls(): Promise<void> {
    const options = { isServer: true, secureContext: await secureContext(), ALPNProtocols: ["http/1.1"] };
    if (socket.destroyed) return;
    current = new TLSSocket(socket.setTimeout(0), options);
    current.on("error", abandon).once("end", abandon).once("secure", ready);
  }

  socket.write("HTTP/1.1 200 Connection Established\r\n\r\n");
  socket.once("data", (first: Buffer) => {
    socket.pause().unshift(first);
    if (first[0] === TLS_HANDSHAKE_RECORD) startTls().catch(abandon);
    else ready();
  });
}
