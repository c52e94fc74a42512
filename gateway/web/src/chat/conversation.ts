import { messageOf } from "../api/errors.ts";
import { toItems, type Item } from "./items.ts";
import { RefusedError, STARTING_MS, type Link } from "./link.ts";
import { batched, Observable } from "./observable.ts";
import { Transcript } from "./transcript.ts";
import { deletedSchema, entriesSchema, stateSchema, type State } from "./wire.ts";

const NOT_FOUND = -32002;
const NO_SUCH_POSITION = -32602;

export interface View {
  phase: "loading" | "ready" | "gone";
  /** Why the last read failed. */
  error?: string;
  items: Item[];
  hasOlder: boolean;
  hasNewer: boolean;
  /** How many have ended. */
  moves: number;
  state?: State;
}

export type Move = "loadOlder" | "loadNewer" | "loadNewest";

const hasCode = (error: unknown, code: number): boolean => error instanceof RefusedError && error.code === code;

/** Follows one conversation across sockets. Each takes up at the last cursor, so nothing is missed or shown twice. */
export class Conversation {
  readonly view = new Observable<View>({ phase: "loading", items: [], hasOlder: false, hasNewer: false, moves: 0 });
  readonly sessionId: string;
  readonly #link: Link;
  readonly isNew: () => boolean;
  readonly #transcript: Transcript;
  #phase: View["phase"] = "loading";
  #error: string | undefined;
  #state: State | undefined;
  #active = false;
  #following = false;
  readonly #moves = { asked: 0, done: 0 };
  /** The transcript takes one change at a time. */
  #turn = Promise.resolve();
  #attachDue = false;

  /** One that `isNew` may not exist in the runtime yet, or no longer, and is created. */
  constructor(link: Link, sessionId: string, isNew: () => boolean) {
    this.#link = link;
    this.sessionId = sessionId;
    this.isNew = isNew;
    this.#transcript = new Transcript((before) => link.request("_humr/history", { sessionId, before }));
  }

  /** Follows until the result is called. */
  follow(): () => void {
    this.#active = true;
    const stops = [
      this.#link.onNotification((method, params) => this.#receive(method, params)),
      this.#link.onOpen(() => this.attach()),
    ];
    return () => {
      this.#active = this.#following = false;
      for (const stop of stops) stop();
      this.#link.unfollow(this.sessionId);
    };
  }

  /** Also tries again after a failure. */
  attach(): void {
    if (this.#attachDue) return;
    this.#attachDue = true;
    this.#run(async () => {
      this.#attachDue = false;
      if (this.#active) await this.#attach();
    });
  }

  /** Returns false if it is left out, as when the last move is not on the page yet. */
  move(move: Move): boolean {
    // What failed is tried again first, since the move would take away its message.
    if (this.#error !== undefined) this.attach();
    if (this.#phase !== "ready") return false;
    if (this.#moves.asked > this.view.get().moves && move !== "loadNewest") return false;
    this.#moves.asked++;
    this.#run(() => this.#transcript[move]().finally(() => this.#moves.done++));
    return true;
  }

  setAtEnd(atEnd: boolean): void {
    this.#transcript.atEnd = atEnd;
  }

  #run(task: () => Promise<void>): void {
    this.#turn = this.#turn.then(async () => {
      if (this.#error !== undefined) this.#publish();
      this.#error = undefined;
      await task().catch((error: unknown) => {
        if (hasCode(error, NOT_FOUND)) this.#phase = "gone";
        else this.#error = messageOf(error);
      });
      this.#publish();
    });
  }

  async #attach(): Promise<void> {
    const { sessionId } = this;
    if (this.isNew()) await this.#link.request("_humr/create", { sessionId }, STARTING_MS);
    if (this.#phase !== "ready") await this.#open();
    await this.#follow().catch(async (error: unknown) => {
      // The log is shorter than it was, as after a volume was restored.
      if (!hasCode(error, NO_SUCH_POSITION)) throw error;
      await this.#open();
      await this.#follow();
    });
  }

  async #open(): Promise<void> {
    this.#following = false;
    await this.#transcript.open();
    this.#phase = "ready";
    this.#publish();
  }

  async #follow(): Promise<void> {
    this.#following = this.#active;
    if (this.#active)
      await this.#link.request("_humr/follow", { sessionId: this.sessionId, after: this.#transcript.head });
  }

  #receive(method: string, params: unknown): void {
    // Until then, entries could be those of an earlier visit, which began at another place.
    if (!this.#following || deletedSchema.safeParse(params).data?.sessionId !== this.sessionId) return;
    if (method === "_humr/entries") this.#transcript.append(entriesSchema.safeParse(params).data?.entries ?? []);
    else if (method === "_humr/state") this.#state = stateSchema.safeParse(params).data ?? this.#state;
    else if (method === "_humr/deleted") [this.#phase, this.#following] = ["gone", false];
    this.#publish();
  }

  readonly #publish = batched(() => {
    const { shown, hasNewer } = this.#transcript;
    this.view.set({
      ...{ phase: this.#phase, error: this.#error, state: this.#state, moves: this.#moves.done },
      ...{ items: toItems(shown.entries), hasOlder: shown.start > 0, hasNewer },
    });
  });
}
