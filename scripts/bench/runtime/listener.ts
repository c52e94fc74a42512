import assert from "node:assert/strict";
import { client, type ClientConnection, type Stream } from "@agentclientprotocol/sdk";
import { ANYWHERE, greet } from "../../local/acp.ts";

/** A client on the official SDK, which notes when each piece of text arrives. */
export class Listener {
  #connection: ClientConnection | undefined;
  readonly #ears = new Map<string, (text: string) => void>();

  static async on(stream: Stream): Promise<Listener> {
    const listener = new Listener();
    const app = client({ name: "bench" }).onNotification("session/update", ({ params: { sessionId, update } }) => {
      if (update.sessionUpdate !== "agent_message_chunk" || update.content.type !== "text") return;
      listener.#ears.get(sessionId)?.(update.content.text);
    });
    listener.#connection = await greet(app, stream);
    return listener;
  }

  get #agent(): ClientConnection["agent"] {
    assert(this.#connection);
    return this.#connection.agent;
  }

  async begin(): Promise<string> {
    return (await this.#agent.request("session/new", ANYWHERE)).sessionId;
  }

  async leave(sessionId: string): Promise<void> {
    await this.#agent.request("session/close", { sessionId });
  }

  async prompt(sessionId: string, text: string, hear: (text: string) => void): Promise<void> {
    this.#ears.set(sessionId, hear);
    await this.#agent.request("session/prompt", { sessionId, prompt: [{ type: "text", text }] });
  }

  /** Resolves with each update's delay in milliseconds. The pod shares this machine's clock. */
  async stream(sessionId: string, count: number, pauseMs: number): Promise<number[]> {
    const delays: number[] = [];
    await this.prompt(sessionId, `${count} ${pauseMs}`, (sent) => {
      delays.push(Number(process.hrtime.bigint() - BigInt(sent)) / 1e6);
    });
    assert.equal(delays.length, count, "Updates were lost or repeated");
    return delays;
  }

  /** Resolves with how many updates were replayed. */
  async load(sessionId: string): Promise<number> {
    let count = 0;
    this.#ears.set(sessionId, () => count++);
    await this.#agent.request("session/load", { sessionId, ...ANYWHERE });
    return count;
  }

  close(): void {
    this.#connection?.close();
  }
}
