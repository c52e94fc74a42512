import { setImmediate } from "node:timers/promises";
import type { ConversationState, Entry } from "@humr/lib/runtime/conversations";
import type { Conversation } from "../conversations/conversation.ts";
import { refusal } from "../errors.ts";

/** How a client is told. Each promise resolves when the socket has taken the message. */
export interface Audience {
  entries(entries: Entry[]): Promise<void>;
  state(state: ConversationState): Promise<void>;
  deleted(): Promise<void>;
}

/** Feeds one client from the log, at the client's pace. A slow one falls behind in the file, and costs no memory. */
export class Follower {
  readonly #conversation: Conversation;
  readonly #audience: Audience;
  #cursor: number;
  #isStateDue = true;
  #isStopped = false;
  #feeding: Promise<void> | undefined;

  /** @throws RequestError */
  constructor(conversation: Conversation, after: number, audience: Audience) {
    if (!conversation.log.has(after)) throw refusal("The conversation has no such position.");
    this.#conversation = conversation;
    this.#audience = audience;
    this.#cursor = after;
    conversation.on("entries", this.#onEntries).on("state", this.#onState).on("deleted", this.#onDeleted);
    this.#onEntries();
  }

  get cursor(): number {
    return this.#cursor;
  }

  /** Resolves when all that the log has now was sent. */
  async catchUp(): Promise<void> {
    const { end } = this.#conversation.log;
    while (this.#cursor < end && !this.#isStopped) await this.#feeding;
  }

  stop(): void {
    this.#isStopped = true;
    this.#conversation.off("entries", this.#onEntries).off("state", this.#onState).off("deleted", this.#onDeleted);
  }

  readonly #onEntries = (): void => {
    this.#feeding ??= this.#feedOnce()
      .catch(() => this.stop())
      .then(() => {
        this.#feeding = undefined;
        if (!this.#isStopped && (this.#isStateDue || this.#cursor < this.#conversation.log.end)) this.#onEntries();
      });
  };

  readonly #onState = (): void => {
    this.#isStateDue = true;
    this.#onEntries();
  };

  readonly #onDeleted = (): void => {
    this.stop();
    this.#audience.deleted().catch(() => undefined);
  };

  /** The state never comes before the entries that it speaks of. */
  async #feedOnce(): Promise<void> {
    // Whoever emitted is in the middle of a change. And a socket that takes all at once would never let other work in.
    await setImmediate();
    const { log } = this.#conversation;
    const page = this.#cursor < log.end ? log.pageAfter(this.#cursor) : undefined;
    const state = this.#isStateDue && (page?.end ?? this.#cursor) === log.end ? this.#conversation.state : undefined;
    if (state) this.#isStateDue = false;
    if (page && !this.#isStopped) {
      await this.#audience.entries(page.entries);
      this.#cursor = page.end;
    }
    if (state && !this.#isStopped) await this.#audience.state(state);
  }
}
