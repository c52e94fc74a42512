import { tryParseJson } from "@humr/lib/json";
import { keepAlive } from "@humr/lib/keep-alive";
import { MAX_MESSAGE_BYTES } from "@humr/lib/runtime/conversations";
import { WebSocket } from "ws";
import { refusalOf, unreachable } from "../account/gateway.ts";
import type { Login } from "../account/store.ts";

/** The gateway waits two minutes for an instance to wake. */
const HANDSHAKE_TIMEOUT_MS = 130_000;
const MAX_REFUSAL_LENGTH = 10_000;

/** Resolves with a paused socket to the instance's runtime. @throws CommandError */
export function dial({ server, accessToken }: Login, instanceId: string): Promise<WebSocket> {
  const socket = new WebSocket(`${server}/api/instances/${encodeURIComponent(instanceId)}/acp`, {
    headers: { authorization: `Bearer ${accessToken}` },
    handshakeTimeout: HANDSHAKE_TIMEOUT_MS,
    maxPayload: MAX_MESSAGE_BYTES,
    perMessageDeflate: false,
    autoPong: false,
  });
  return new Promise((resolve, reject) => {
    socket.on("error", (error) => reject(unreachable(server, error)));
    socket.on("unexpected-response", (_request, response) => {
      let text = "";
      response.on("data", (chunk: Buffer) => (text = (text + chunk.toString()).slice(0, MAX_REFUSAL_LENGTH)));
      response.on("close", () => {
        reject(refusalOf(server, response.statusCode ?? 0, tryParseJson(text)));
        socket.terminate();
      });
    });
    socket.on("open", () => {
      socket.pause();
      keepAlive(socket);
      resolve(socket);
    });
  });
}
