import { on } from "node:events";
import { agent, RequestError, type AnyMessage, type Stream } from "@agentclientprotocol/sdk";
import { tryParseJson } from "@humr/lib/json";
import type { WebSocket } from "ws";
import type { Conversations } from "../conversations/conversations.ts";
import { addHumrMethods } from "./humr-methods.ts";
import { Peer } from "./peer.ts";
import { addStandardMethods } from "./standard-methods.ts";

/** One message a frame. A client that does not read is not read from, so its answers cannot pile up. */
function streamOf(socket: WebSocket): Stream {
  let writing = Promise.resolve();
  const write = (message: unknown): Promise<void> =>
    (writing = new Promise((resolve) => socket.send(JSON.stringify(message), () => resolve())));
  const frames = on(socket, "message", { close: ["close"], highWaterMark: 4 }) as AsyncIterable<[Buffer]>;

  async function* messages(): AsyncGenerator<AnyMessage> {
    for await (const [frame] of frames) {
      const message = tryParseJson(frame.toString());
      if (typeof message === "object" && message !== null && !Array.isArray(message)) yield message as AnyMessage;
      else {
        const { code } = message === undefined ? RequestError.parseError() : RequestError.invalidRequest();
        void write({ jsonrpc: "2.0", id: null, error: { code, message: "A frame must be one JSON-RPC message." } });
      }
      await writing;
    }
  }
  return { readable: ReadableStream.from(messages()), writable: new WritableStream({ write }) };
}

/** To its clients the runtime is the agent. */
export function serveAcp(socket: WebSocket, conversations: Conversations): void {
  const [app, peer] = [agent({ name: "humr" }), new Peer()];
  addStandardMethods(app, conversations, peer);
  addHumrMethods(app, conversations, peer);
  const connection = app.connect(streamOf(socket));
  void connection.closed.then(() => {
    peer.close();
    socket.close();
  });
}
