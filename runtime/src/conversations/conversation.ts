import { EventEmitter } from "node:events";
import type { ContentBlock, SessionUpdate } from "@agentclientprotocol/sdk";
import { untilAborted } from "@humr/lib/async";
import {
  MAX_MESSAGE_BYTES,
  type ConversationState,
  type ConversationSummary,
  type LogEvent,
  type Outcome,
  type Settings,
} from "@humr/lib/runtime/conversations";
import type { Agent } from "../agent/agent.ts";
import { Session } from "../agent/session.ts";
import { failure, refusal, toRequestError } from "../errors.ts";
import { explainFileError } from "../volume.ts";
import type { Log } from "./log.ts";
import { CANCELLED, Permissions } from "./permissions.ts";
import { changeOf } from "./settings.ts";
import type { ConversationRecord, Prompt, Store } from "./store.ts";
import { asTitle, recapOf, textOf, titleOf } from "./text.ts";

const MAX_QUEUED = 8;
const MAX_OUTCOMES = 32;
const QUEUED_TEXT_LENGTH = 20_000;
const STOPPED: Outcome = { stopReason: "cancelled" };

function failed(error: unknown): Outcome {
  const { code, message } = toRequestError(error);
  return { error: { code, message } };
}

const INTERRUPTED = failed(failure("The instance stopped before this turn ended. Send a message to go on."));
const NEVER_SENT = failed(failure("This message was not sent, since the turn before it was cut short."));

interface Turn {
  stop: AbortController;
  hasBegun: boolean;
  hasSeenJunk: boolean;
  /** Why it is being stopped, unless the user asked for that. */
  outcome?: Outcome;
}

interface Events {
  entries: [];
  state: [];
  outcome: [promptId: string, outcome: Outcome];
  deleted: [];
}

/** One conversation: its log, and the turns that write to it one after another, whoever is watching. */
export class Conversation extends EventEmitter<Events> {
  readonly id: string;
  readonly log: Log;
  readonly session: Session;
  readonly permissions = new Permissions((event) => {
    this.#note(event);
    this.emit("state");
  });
  readonly #store: Store;
  readonly #record: ConversationRecord;
  #turn: Turn | undefined;
  #fault: string | undefined;
  #isClosed = false;

  constructor(id: string, record: ConversationRecord, { store, agent }: { store: Store; agent: Agent }) {
    super();
    this.setMaxListeners(0);
    this.id = id;
    this.#store = store;
    this.#record = record;
    this.log = store.openLog(id);
    this.session = new Session(agent, {
      recall: () => ({ agentSessionId: record.agentSessionId, settings: record.settings }),
      onNewSession: (agentSessionId) => Object.assign(record, { agentSessionId, needsRecap: true }),
      onSettings: (change) => this.#changeSettings(change),
      onUpdate: (update) => this.#onUpdate(update),
      onJunk: (line) => this.#onJunk(line),
      onPermission: (request, signal) =>
        this.#turn?.stop.signal.aborted ? Promise.resolve(CANCELLED) : this.permissions.ask(request, signal),
    });
    this.#tolerate(() => this.#recover());
  }

  /** Until its first prompt, it is not on the volume. */
  get isStored(): boolean {
    return this.log.end > 0;
  }

  get isWorking(): boolean {
    return this.#turn !== undefined;
  }

  get summary(): ConversationSummary {
    const { title, updatedAt = "" } = this.#record;
    const turnStatus = this.#turn?.hasBegun ? "working" : "starting";
    const status = this.permissions.waiting.length > 0 ? "waiting" : this.#turn ? turnStatus : "idle";
    return { sessionId: this.id, title, updatedAt, status };
  }

  get state(): ConversationState {
    const { settings, queue } = this.#record;
    return {
      ...this.summary,
      settings,
      permissions: this.permissions.waiting,
      queue: queue.map(({ promptId, prompt }) => ({ promptId, text: textOf(prompt).slice(0, QUEUED_TEXT_LENGTH) })),
      fault: this.#fault,
    };
  }

  knows(promptId: string): boolean {
    const { openTurn, queue, outcomes } = this.#record;
    return openTurn === promptId || [...queue, ...outcomes].some((each) => each.promptId === promptId);
  }

  /** Starts a turn, or queues it. Either way it is on the volume when this returns. @throws If it is not. */
  send(prompt: Prompt): void {
    if (this.knows(prompt.promptId)) return;
    if (this.#turn) this.#enqueue(prompt);
    else {
      this.#recover();
      this.#begin(prompt);
    }
    this.emit("state");
  }

  outcomeOf(promptId: string): Promise<Outcome> {
    const known = this.#record.outcomes.find((each) => each.promptId === promptId);
    if (known) return Promise.resolve(known.outcome);
    return new Promise((resolve) => {
      const listener = (ended: string, outcome: Outcome): void => {
        if (ended !== promptId) return;
        this.off("outcome", listener);
        resolve(outcome);
      };
      this.on("outcome", listener);
    });
  }

  unqueue(promptId: string): boolean {
    const record = this.#record;
    if (!record.queue.some((each) => each.promptId === promptId)) return false;
    record.queue = record.queue.filter((each) => each.promptId !== promptId);
    this.#settle(promptId, STOPPED);
    this.#changed();
    return true;
  }

  cancel(): void {
    this.#turn?.stop.abort();
    this.permissions.cancelAll();
  }

  rename(text: string): void {
    const title = asTitle(text);
    if (!title) throw refusal("A title cannot be empty.");
    this.#commit({ title, isRenamed: true });
    this.emit("state");
  }

  /** Stops touching the volume. A turn under way counts as interrupted when the conversation is next opened. */
  close(): void {
    this.#isClosed = true;
    this.log.close();
  }

  delete(): void {
    this.#store.delete(this.id);
    this.close();
    for (const { promptId } of this.#record.queue) this.unqueue(promptId);
    this.cancel();
    this.session.end();
    this.emit("deleted");
  }

  #enqueue(prompt: Prompt): void {
    const queue = [...this.#record.queue, prompt];
    if (queue.length > MAX_QUEUED || JSON.stringify(queue).length > MAX_MESSAGE_BYTES) {
      throw refusal(`At most ${MAX_QUEUED} messages, of 8 MiB in all, can wait. Send this when the turn has ended.`);
    }
    this.#commit({ queue });
  }

  #begin({ promptId, prompt }: Prompt): void {
    const record = this.#record;

    const change = {
      openTurn: promptId,
      queue: record.queue.filter((each) => each.promptId !== promptId),
      title: record.title || titleOf(prompt),
      updatedAt: new Date().toISOString(),
    };
    const earlier = this.log.end;
    this.#store.write(this.id, { ...record, ...change });
    this.#append({ type: "prompt", promptId, prompt });
    Object.assign(record, change);
    this.#fault = undefined;
    const turn = (this.#turn = { stop: new AbortController(), hasBegun: false, hasSeenJunk: false });
    void this.#run(turn, prompt, earlier).then((outcome) => this.#finish(promptId, outcome));
  }

  async #run(turn: Turn, prompt: ContentBlock[], earlier: number): Promise<Outcome> {
    const { signal } = turn.stop;
    try {
      await untilAborted(this.session.attach(), signal);
      const recap = this.#takeRecap(earlier);
      turn.hasBegun = true;
      this.#changed();
      const stopReason = await this.session.prompt([...recap, ...prompt], signal);
      return turn.outcome ?? { stopReason };
    } catch (error) {
      return turn.outcome ?? (signal.aborted ? STOPPED : failed(error));
    }
  }

  #takeRecap(earlier: number): ContentBlock[] {
    const text = this.#record.needsRecap ? recapOf(this.log.pageBefore(earlier).entries) : "";
    this.#record.needsRecap = false;
    if (!text) return [];
    this.#note({
      type: "notice",
      message: "The agent could not reopen this conversation, and was told its last part.",
    });
    return [{ type: "text", text }];
  }

  #finish(promptId: string, outcome: Outcome): void {
    this.permissions.cancelAll();
    this.#turn = undefined;
    this.#record.updatedAt = new Date().toISOString();
    this.#tolerate(() => this.#endTurn(promptId, outcome));
    this.#settle(promptId, outcome);
    this.log.flush().catch(() => undefined);
    const [next] = this.#record.queue;
    if (next && !this.#record.openTurn && !this.#isClosed) this.#tolerate(() => this.#begin(next));
    // On a full volume they stay in the queue, where their text can still be had, but nobody waits for them.
    if (!this.isWorking) for (const each of this.#record.queue) this.emit("outcome", each.promptId, NEVER_SENT);
    this.#changed();
  }

  #endTurn(promptId: string, outcome: Outcome): void {
    this.#append({ type: "end", promptId, ...outcome });
    this.#record.openTurn = undefined;
  }

  #settle(promptId: string, outcome: Outcome): void {
    const others = this.#record.outcomes.filter((each) => each.promptId !== promptId);
    this.#record.outcomes = [...others.slice(1 - MAX_OUTCOMES), { promptId, outcome }];
    this.emit("outcome", promptId, outcome);
  }

  /** Ends what a stop or a full volume left open. No prompt runs by itself long after it was sent. */
  #recover(): void {
    const record = this.#record;
    const { openTurn, queue, outcomes } = record;
    if (openTurn === undefined && queue.length === 0) return;
    if (openTurn !== undefined) {
      const last = this.log.pageBefore(this.log.end).entries.findLast((entry) => "promptId" in entry);
      const outcome = outcomes.find(({ promptId }) => promptId === openTurn)?.outcome ?? INTERRUPTED;
      // The record is written before the log's prompt, and after its end.
      if (last?.type !== "end") this.#endTurn(openTurn, outcome);
      if (!last || last.promptId === openTurn) this.#settle(openTurn, last?.type === "end" ? last : outcome);
      record.openTurn = undefined;
    }
    for (const { promptId, prompt } of queue) {
      this.#append({ type: "prompt", promptId, prompt });
      record.queue = record.queue.slice(1);
      this.#endTurn(promptId, NEVER_SENT);
      this.#settle(promptId, NEVER_SENT);
    }
    this.#commit({});
  }

  #onUpdate(update: SessionUpdate): void {
    const change = changeOf(update, this.#record.settings);
    if (change) this.#changeSettings(change);
    else if (update.sessionUpdate === "session_info_update") this.#suggestTitle(update.title ?? "");
    // The prompt is in the log already, and what an agent says unasked must not make a conversation.
    else if (update.sessionUpdate !== "user_message_chunk" && this.isStored && !this.session.isReplaying) {
      this.#note({ type: "update", update });
    }
  }

  #onJunk(line: string): void {
    if (!this.#turn || this.#turn.hasSeenJunk) return;
    this.#turn.hasSeenJunk = true;
    this.#note({ type: "notice", message: `The agent printed text that is not ACP: ${asTitle(line)}` });
  }

  #suggestTitle(text: string): void {
    if (this.#record.isRenamed || !this.isStored || !asTitle(text)) return;
    this.#record.title = asTitle(text);
    this.#changed();
  }

  #changeSettings(change: Settings): void {
    this.#record.settings = { ...this.#record.settings, ...change };
    // Usage changes all through a turn, and is saved at its end.
    if (change.usage) this.emit("state");
    else this.#changed();
  }

  #changed(): void {
    this.#tolerate(() => this.#commit({}));
    this.emit("state");
  }

  /** Changes the record on the volume first, so that a refused change has not happened. */
  #commit(change: Partial<ConversationRecord>): void {
    if (this.isStored && !this.#isClosed) this.#store.write(this.id, { ...this.#record, ...change });
    Object.assign(this.#record, change);
  }

  #append(event: LogEvent): void {
    if (this.#isClosed) return;
    this.log.append(event);
    this.emit("entries");
  }

  /** After a fault nothing more of the turn is logged, since a hole in an answer would not show. */
  #note(event: LogEvent): void {
    if (!this.#turn?.outcome) this.#tolerate(() => this.#append(event));
  }

  /** For a write that nobody waits for. Work that cannot be recorded is stopped. */
  #tolerate(write: () => void): void {
    try {
      write();
    } catch (error) {
      this.#fault = `The conversation cannot be saved. ${explainFileError(error)}`;
      if (this.#turn) this.#turn.outcome ??= failed(failure(this.#fault));
      this.cancel();
      this.emit("state");
    }
  }
}
