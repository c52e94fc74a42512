import { ExplainedError, messageOf } from "../api/errors.ts";
import { STARTING_MS, type Link } from "./link.ts";
import type { Stored } from "./storage.ts";
import type { Block } from "./wire.ts";

const MAX_UNSENT = 20;
/** A message that was taken stays this long, or until the conversation shows it, so that it does not blink. */
const LINGER_MS = 2000;

export interface Unsent {
  sessionId: string;
  /** The runtime takes each once, however often it is sent. */
  promptId: string;
  prompt: Block[];
  /** Its conversation may have to be created. */
  isFirst: boolean;
  at: number;
  /** It waits for the user to send it again. */
  error?: string;
}

/** A page served over plain HTTP has no `crypto.randomUUID`. */
export function newId(): string {
  const digit = (mask: number): number => (crypto.getRandomValues(new Uint8Array(1))[0] ?? 0) & mask;
  return "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, (place) =>
    (place === "x" ? digit(15) : 8 + digit(3)).toString(16),
  );
}

/** Keeps each message until the runtime has it, across lost answers and reloads, and sends them in order. */
export class Outbox {
  readonly unsent: Stored<Unsent[]>;
  readonly #link: Pick<Link, "request">;
  /** By conversation: the delivery that the next one waits for. */
  readonly #last = new Map<string, Promise<void>>();
  readonly #underWay = new Set<string>();

  constructor(link: Pick<Link, "request">, unsent: Stored<Unsent[]>) {
    this.#link = link;
    this.unsent = unsent;
  }

  /** Takes up what an earlier page or another tab has left. An old message is not sent by surprise. */
  resume(): void {
    for (const message of this.#all().filter(({ error, promptId }) => !error && !this.#underWay.has(promptId))) {
      if (Date.now() - message.at < STARTING_MS) this.#deliver(message);
      else this.#update(message.promptId, { error: "The page was closed before the instance confirmed it." });
    }
  }

  /** @throws ExplainedError */
  add(message: Pick<Unsent, "sessionId" | "prompt" | "isFirst">): void {
    if (this.#all().length >= MAX_UNSENT) {
      throw new ExplainedError(`${MAX_UNSENT} messages are still not sent. Wait for them, or remove some.`);
    }
    const unsent = { ...message, promptId: newId(), at: Date.now() };
    this.unsent.set([...this.#all(), unsent]);
    this.#deliver(unsent);
  }

  retry(message: Unsent): void {
    this.#update(message.promptId, { error: undefined, at: Date.now() });
    this.#deliver(message);
  }

  remove(matches: (message: Unsent) => boolean): void {
    const rest = this.#all().filter((message) => !matches(message));
    if (rest.length < this.#all().length) this.unsent.set(rest.length > 0 ? rest : undefined);
  }

  #all(): Unsent[] {
    return this.unsent.get() ?? [];
  }

  #update(promptId: string, change: Partial<Unsent>): void {
    if (!this.#all().some((each) => each.promptId === promptId)) return;
    this.unsent.set(this.#all().map((each) => (each.promptId === promptId ? { ...each, ...change } : each)));
  }

  #deliver({ sessionId, promptId, prompt, isFirst }: Unsent): void {
    this.#underWay.add(promptId);
    const isWanted = (): boolean => this.#all().some((each) => each.promptId === promptId);
    const send = async (): Promise<void> => {
      if (isFirst && isWanted()) await this.#link.request("_humr/create", { sessionId }, STARTING_MS);
      if (isWanted()) await this.#link.request("_humr/send", { sessionId, promptId, prompt }, STARTING_MS);
      setTimeout(() => this.remove((each) => each.promptId === promptId), LINGER_MS);
    };
    const delivery = (this.#last.get(sessionId) ?? Promise.resolve())
      .then(send)
      .catch((error: unknown) => this.#update(promptId, { error: messageOf(error) }))
      .finally(() => {
        this.#underWay.delete(promptId);
        if (this.#last.get(sessionId) === delivery) this.#last.delete(sessionId);
      });
    this.#last.set(sessionId, delivery);
  }
}
