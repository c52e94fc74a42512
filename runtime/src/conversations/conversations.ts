import { EventEmitter } from "node:events";
import type { ConversationSummary } from "@humr/lib/runtime/conversations";
import type { Agent } from "../agent/agent.ts";
import { noSuchConversation, refusal } from "../errors.ts";
import { Conversation } from "./conversation.ts";
import { emptyRecord, type ConversationRecord, type Prompt, type Store } from "./store.ts";

export const MAX_CONVERSATIONS = 1000;
export const MAX_TURNS = 32;
/** Those in memory that nobody follows and that do no work. */
const MAX_RESTING = 8;
const MAX_UNPROMPTED = 32;
/** An agent may hold hundreds of megabytes for each session. */
const MAX_IDLE_SESSIONS = 3;

/** The index of all conversations. Only those in use are in memory. */
export class Conversations extends EventEmitter<{ change: [] }> {
  readonly #store: Store;
  readonly #agent: Agent;
  readonly #summaries = new Map<string, ConversationSummary>();
  /** The least recently used comes first. */
  readonly #open = new Map<string, Conversation>();

  constructor(store: Store, agent: Agent) {
    super();
    this.setMaxListeners(0);
    this.#store = store;
    this.#agent = agent;
    for (const sessionId of store.ids()) {
      const { title, updatedAt } = store.read(sessionId);
      this.#summaries.set(sessionId, { sessionId, title, updatedAt, status: "idle" });
    }
  }

  get cwd(): string {
    return this.#agent.cwd;
  }

  list(): ConversationSummary[] {
    return [...this.#summaries.values()].sort((one, other) => other.updatedAt.localeCompare(one.updatedAt));
  }

  /** @throws RequestError */
  get(id: string): Conversation {
    const open = this.#open.get(id);
    if (!open && !this.#summaries.has(id)) throw noSuchConversation();
    return this.#use(open ?? this.#load(id, this.#store.read(id)));
  }

  /** Starts the agent, whose settings the user chooses from. A known id gives that conversation. @throws RequestError */
  async create(id: string): Promise<Conversation> {
    if (this.#summaries.has(id)) return this.get(id);
    this.#requireRoom();
    const conversation = this.#use(this.#open.get(id) ?? this.#load(id, emptyRecord()));
    await conversation.session.attach();
    return conversation;
  }

  /** @throws RequestError */
  send(conversation: Conversation, prompt: Prompt): void {
    if (prompt.prompt.length === 0) throw refusal("A message cannot be empty.");
    if (!conversation.isStored) this.#requireRoom();
    const working = [...this.#open.values()].filter((each) => each.isWorking && each !== conversation);
    if (working.length >= MAX_TURNS) throw refusal(`${MAX_TURNS} conversations are at work. Wait for one, or stop it.`);
    conversation.send(prompt);
  }

  delete(id: string): void {
    const open = this.#open.get(id);
    if (open) open.delete();
    else if (this.#summaries.has(id)) this.#store.delete(id);
    this.#open.delete(id);
    this.#summaries.delete(id);
    this.emit("change");
  }

  close(): void {
    for (const conversation of this.#open.values()) conversation.close();
    this.#agent.stop();
  }

  #requireRoom(): void {
    if (this.#summaries.size < MAX_CONVERSATIONS) return;
    throw refusal(`An instance holds at most ${MAX_CONVERSATIONS} conversations. Delete some.`);
  }

  #load(id: string, record: ConversationRecord): Conversation {
    const conversation = new Conversation(id, record, { store: this.#store, agent: this.#agent });
    return conversation.on("state", () => {
      const { summary, isStored } = conversation;
      const isCurrent = isStored && this.#open.get(id) === conversation;
      if (!isCurrent || JSON.stringify(summary) === JSON.stringify(this.#summaries.get(id))) return;
      this.#summaries.set(id, summary);
      this.emit("change");
    });
  }

  #use(conversation: Conversation): Conversation {
    this.#open.delete(conversation.id);
    const idle = [...this.#open.values()].filter((each) => !each.isWorking);
    this.#open.set(conversation.id, conversation);

    const resting = idle.filter((each) => each.isStored && each.listenerCount("entries") === 0);
    for (const each of resting.slice(0, -MAX_RESTING)) {
      each.session.release();
      each.close();
      this.#open.delete(each.id);
    }
    for (const each of idle.filter(({ isStored }) => !isStored).slice(0, -MAX_UNPROMPTED)) this.delete(each.id);
    for (const { session } of idle.filter((each) => each.session.isAttached).slice(0, -MAX_IDLE_SESSIONS)) {
      session.release();
    }
    return conversation;
  }
}
