import type { Conversation } from "../conversations/conversation.ts";
import { refusal } from "../errors.ts";
import { Follower, type Audience } from "./follower.ts";

const MAX_FOLLOWED = 64;

export interface Following {
  follower: Follower;
  audience: Audience;
}

/** What one connection follows, in either manner. */
export class Peer {
  readonly #following = new Map<string, Following>();
  readonly #closed = new AbortController();

  get closed(): AbortSignal {
    return this.#closed.signal;
  }

  following(id: string): Following | undefined {
    return this.#following.get(id);
  }

  /** Replaces an earlier following of the same conversation. @throws RequestError */
  follow(conversation: Conversation, after: number, audience: Audience): Follower {
    this.unfollow(conversation.id);
    this.closed.throwIfAborted();
    if (this.#following.size >= MAX_FOLLOWED) {
      throw refusal(`A connection follows at most ${MAX_FOLLOWED} conversations. Close some.`);
    }
    const follower = new Follower(conversation, after, audience);
    this.#following.set(conversation.id, { follower, audience });
    return follower;
  }

  unfollow(id: string): void {
    this.#following.get(id)?.follower.stop();
    this.#following.delete(id);
  }

  close(): void {
    this.#closed.abort();
    for (const id of this.#following.keys()) this.unfollow(id);
  }
}
