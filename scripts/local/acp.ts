import {
  PROTOCOL_VERSION,
  type ClientApp,
  type ClientConnection,
  type NewSessionRequest,
  type Stream,
} from "@agentclientprotocol/sdk";
import { createWebSocketStream } from "@agentclientprotocol/sdk/experimental/ws-client";
import { WebSocket } from "ws";
import { local } from "./environment.ts";

/** Where a conversation is, as ACP demands it. The runtime ignores both. */
export const ANYWHERE: NewSessionRequest = { cwd: "/", mcpServers: [] };

/** The instance's `/acp` at the local gateway, as the user whom the headers sign in. */
export function acpStream(instanceId: string, headers: Record<string, string>): Stream {
  const url = `${local.HUMR_URL.replace(/^http/, "ws")}/api/instances/${instanceId}/acp`;
  return createWebSocketStream(url, { headers, WebSocket });
}

export async function greet(app: ClientApp, stream: Stream): Promise<ClientConnection> {
  const connection = app.connect(stream);
  await connection.agent.request("initialize", { protocolVersion: PROTOCOL_VERSION });
  return connection;
}
