import { createContext, use } from "react";
import { messageOf } from "../api/errors.ts";
import { runtimeUrl } from "../api/runtime.ts";
import type { Instance } from "../api/types.ts";
import { clear, type Draft } from "./draft.ts";
import { Link } from "./link.ts";
import { batched, Observable } from "./observable.ts";
import { newId, Outbox } from "./outbox.ts";
import { stored, type Stored } from "./storage.ts";
import { listSchema, type Summary } from "./wire.ts";

/** An open socket keeps the instance awake, so an unused page lets go of it after this long. */
const UNUSED_MS = { hidden: 60_000, visible: 15 * 60_000, working: 60 * 60_000 };
const CHECK_MS = 10_000;

/** In the address, in place of an id. */
export const NEW = "new";

/** One user's chat with one instance. */
export class Chat {
  readonly instanceId: string;
  readonly link: Link;
  readonly outbox: Outbox;
  readonly list = new Observable<{ conversations?: Summary[]; error?: string }>({});
  /** The id that the next conversation gets. */
  readonly nextId = new Observable(newId());
  readonly lastOpened: Stored<string>;
  readonly #scope: [userId: string, instance: string];

  constructor(userId: string, { id, createdAt }: Instance) {
    this.instanceId = id;
    // An instance may get the id of one that was deleted.
    this.#scope = [userId, `${id}:${createdAt}`];
    this.link = new Link(new URL(runtimeUrl(id, "acp"), location.href).href.replace(/^http/, "ws"));
    this.outbox = new Outbox(this.link, stored(...this.#scope, "unsent"));
    this.lastOpened = stored(...this.#scope, "opened");
  }

  pageOf(sessionId: string): string {
    return `/instances/${this.instanceId}/chat/${sessionId}`;
  }

  draftOf(sessionId: string): Draft {
    return { text: stored(...this.#scope, sessionId, "text"), attachments: stored(...this.#scope, sessionId, "files") };
  }

  /** Stays connected, while the page is in use, until the result is called. */
  open(): () => void {
    let newest: unknown;
    const show = batched(() => this.#showList(newest));
    const stops = [
      this.link.onOpen(() => this.readList()),
      this.link.onNotification((method, params) => {
        if (method !== "_humr/conversations") return;
        newest = params;
        show();
      }),
      this.#connectWhileUsed(),
    ];
    this.outbox.resume();
    return () => {
      for (const stop of stops) stop();
      this.link.pause();
    };
  }

  readList(): void {
    this.link.request("_humr/list", {}).then(
      (result) => this.#showList(result),
      (error: unknown) => this.list.set({ ...this.list.get(), error: messageOf(error) }),
    );
  }

  async delete(sessionId: string): Promise<void> {
    await this.link.request("session/delete", { sessionId });
    this.outbox.remove((message) => message.sessionId === sessionId);
    clear(this.draftOf(sessionId));
  }

  #showList(value: unknown): void {
    const conversations = listSchema.safeParse(value).data;
    this.list.set(conversations ? { conversations } : { ...this.list.get(), error: "The list cannot be read." });
  }

  #connectWhileUsed(): () => void {
    let usedAt = Date.now();
    const onUse = ({ type }: Event): void => {
      if (document.hidden && type !== "visibilitychange") return;
      usedAt = Date.now();
      // A socket often dies unnoticed while a phone sleeps or changes networks.
      const isBack = type === "visibilitychange" || type === "online";
      if (!document.hidden && (isBack || this.link.status.get() === "paused")) this.link.resume();
    };
    const listening = new AbortController();
    for (const type of ["pointerdown", "keydown", "wheel", "visibilitychange", "online"]) {
      addEventListener(type, onUse, { capture: true, passive: true, signal: listening.signal });
    }
    const timer = setInterval(() => {
      const isWorking = this.list.get().conversations?.some(({ status }) => status !== "idle");
      const limit = UNUSED_MS[isWorking ? "working" : document.hidden ? "hidden" : "visible"];
      if (Date.now() - usedAt > limit) this.link.pause();
      else if (this.link.status.get() === "open") this.outbox.resume();
    }, CHECK_MS);
    this.link.resume();
    return () => {
      listening.abort();
      clearInterval(timer);
    };
  }
}

export const ChatContext = createContext<Chat | undefined>(undefined);

export function useChat(): Chat {
  const chat = use(ChatContext);
  if (!chat) throw new Error("This is not inside the Chat tab");
  return chat;
}
