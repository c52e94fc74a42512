import { randomUUID } from "node:crypto";
import { MAX_MESSAGE_BYTES, type ResumeMeta } from "@humr/lib/runtime/conversations";

const MAX_REMEMBERED = 256;
/** Room for the `_meta` that the bridge adds to an editor's message. */
const META_BYTES = 1024;
const INVALID_PARAMS = -32602;
const METHOD_NOT_FOUND = -32601;

type Id = string | number;
type Fields = { sessionId?: string; requestId?: Id; _meta?: { humr?: ResumeMeta } } & Record<string, unknown>;

export interface Message {
  id?: Id | null;
  method?: string;
  params?: Fields;
  result?: Fields | null;
  error?: { code: number; message: string };
}
export type Send = (message: Message) => void;

interface Session {
  cursor: number;
  /** The editor's own prompts, which it has shown already. */
  prompts: string[];
}

interface Ask {
  /** Its id on the present connection. */
  wireId?: Id;
  answer?: Message;
}

const withMeta = (params: Fields, humr: ResumeMeta): Fields => ({ ...params, _meta: { ...params._meta, humr } });

/**
 * Stands between an editor and a series of connections to the runtime, and makes them look like one. The pod is
 * hostile, so it gets to ask the editor for permission and for nothing else: no file, no terminal, no login command.
 */
export class Bridge {
  readonly #toEditor: Send;
  #toRuntime: Send | undefined;
  #isLive = false;
  #hello: Fields | undefined;
  /** What the editor sent and may have to be sent again, in order. A cancel stays until its prompt is answered. */
  readonly #unanswered = new Map<Id, Message>();
  readonly #sessions = new Map<string, Session>();
  readonly #asks = new Map<Id, Ask>();
  readonly #calls = new Map<Id, (answer: Message) => void>();

  constructor(toEditor: Send) {
    this.#toEditor = toEditor;
  }

  /** Whether an answer is still to come without the editor doing anything. */
  get expectsAnswer(): boolean {
    const isAsking = [...this.#asks.values()].some(({ wireId, answer }) => wireId !== undefined && !answer);
    return !isAsking && [...this.#unanswered.values()].some(({ id }) => id !== undefined);
  }

  /** Takes up each conversation where it was, and then sends again what has had no answer. */
  async connect(toRuntime: Send): Promise<void> {
    this.#toRuntime = toRuntime;
    if (this.#hello) await this.#call("initialize", this.#hello);
    for (const [sessionId, session] of this.#sessions) {
      const resume = (): Promise<Message> => this.#call("session/resume", this.#resumption(sessionId, session));
      // The runtime stores a conversation only at its first prompt, so one without any may have to be created again.
      if ((await resume()).error && session.cursor === 0 && !this.#isLoading(sessionId)) {
        await this.#call("_humr/create", { sessionId });
        await resume();
      }
    }
    this.#isLive = true;
    for (const message of this.#unanswered.values()) {
      const sessionId = message.params?.sessionId ?? "";
      const loaded = message.method === "session/load" && this.#sessions.get(sessionId);
      toRuntime(
        loaded ? { ...message, method: "session/resume", params: this.#resumption(sessionId, loaded) } : message,
      );
    }
  }

  /** Drops the bridge's own pending calls, so a `connect` that is under way never settles. */
  disconnect(): void {
    [this.#toRuntime, this.#isLive] = [undefined, false];
    this.#calls.clear();
    for (const ask of this.#asks.values()) ask.wireId = undefined;
  }

  fromEditor(message: Message): void {
    const { id, method, params = {} } = message;
    if (method === undefined) this.#answerAsk(message);
    else if (Buffer.byteLength(JSON.stringify(message)) > MAX_MESSAGE_BYTES - META_BYTES) {
      this.#toEditor({ id, error: { code: INVALID_PARAMS, message: "A message may have at most 8 MiB." } });
    } else this.#pass({ ...message, params: this.#prepare(method, params) });
  }

  fromRuntime(message: Message): void {
    const { id, method, params } = message;
    if (method === undefined) this.#onAnswer(message);
    else if (method === "session/request_permission") this.#onAsk(message);
    else if (id !== undefined) this.#toRuntime?.({ id, error: { code: METHOD_NOT_FOUND, message: "Not offered." } });
    else if (method === "session/update") this.#onUpdate(message);
    else if (method === "$/cancel_request") this.#onWithdrawal(params?.requestId);
  }

  #pass(outgoing: Message): void {
    const { id, method, params = {} } = outgoing;
    if (id !== undefined && id !== null) this.#unanswered.set(id, outgoing);
    else if (method === "session/cancel" && this.#isWaitingFor("session/prompt", params.sessionId)) {
      this.#unanswered.set(`cancel ${params.sessionId}`, outgoing);
    }
    if (this.#isLive) this.#toRuntime?.(outgoing);
  }

  #prepare(method: string, params: Fields): Fields {
    const { sessionId = "" } = params;
    if (method === "session/load") this.#sessions.set(sessionId, { cursor: 0, prompts: [] });
    if (method === "session/close" || method === "session/delete") this.#sessions.delete(sessionId);
    if (method === "session/prompt") {
      const [promptId, session] = [randomUUID(), this.#sessions.get(sessionId)];
      if (session) session.prompts = [...session.prompts.slice(-MAX_REMEMBERED), promptId];
      return withMeta(params, { promptId });
    }
    // The editor's MCP servers are not passed on: they are for its machine, and their settings often hold secrets.
    return "mcpServers" in params ? { ...params, mcpServers: [] } : params;
  }

  #resumption(sessionId: string, { cursor }: Session): Fields {
    return withMeta({ sessionId, cwd: "/", mcpServers: [] }, { after: cursor });
  }

  #isLoading(sessionId: string): boolean {
    return this.#isWaitingFor("session/load", sessionId);
  }

  #isWaitingFor(method: string, sessionId: string | undefined): boolean {
    return [...this.#unanswered.values()].some(
      (each) => each.method === method && each.params?.sessionId === sessionId,
    );
  }

  #call(method: string, params: Fields): Promise<Message> {
    const id = randomUUID();
    this.#toRuntime?.({ id, method, params });
    return new Promise((resolve) => this.#calls.set(id, resolve));
  }

  #onAnswer(answer: Message): void {
    const id = answer.id ?? "";
    const request = this.#unanswered.get(id);
    this.#calls.get(id)?.(answer);
    this.#calls.delete(id);
    if (!request) return;
    this.#unanswered.delete(id);
    this.#learn(request, answer);
    const isHello = request.method === "initialize" && answer.result;
    if (isHello) this.#hello = request.params;
    this.#toEditor(isHello ? { id, result: { ...answer.result, authMethods: [] } } : answer);
  }

  #learn({ method, params = {} }: Message, { result, error }: Message): void {
    const sessionId = params.sessionId ?? result?.sessionId ?? "";
    const after = result?._meta?.humr?.after;
    if (method === "session/prompt") this.#unanswered.delete(`cancel ${sessionId}`);
    if (method === "session/load" && error) this.#sessions.delete(sessionId);
    if (after !== undefined && !this.#sessions.has(sessionId))
      this.#sessions.set(sessionId, { cursor: after, prompts: [] });
  }

  #onUpdate(message: Message): void {
    const { sessionId = "", _meta } = message.params ?? {};
    const { cursor, promptId = "" } = _meta?.humr ?? {};
    const session = this.#sessions.get(sessionId);
    if (session && cursor !== undefined) session.cursor = cursor;
    if (!session?.prompts.includes(promptId)) this.#toEditor(message);
  }

  /** The editor knows a permission request by an id that outlives the connection. */
  #onAsk(message: Message): void {
    const requestId = message.params?._meta?.humr?.requestId ?? randomUUID();
    const known = this.#asks.get(requestId);
    this.#asks.set(requestId, { ...known, wireId: message.id ?? undefined });
    const [oldest = ""] = this.#asks.keys();
    if (this.#asks.size > MAX_REMEMBERED) this.#asks.delete(oldest);
    if (!known) this.#toEditor({ ...message, id: requestId });
    else if (known.answer) this.#answerAsk(known.answer);
  }

  #answerAsk(answer: Message): void {
    const ask = this.#asks.get(answer.id ?? "");
    if (!ask) return;
    ask.answer = answer;
    if (ask.wireId !== undefined) this.#toRuntime?.({ ...answer, id: ask.wireId });
  }

  #onWithdrawal(wireId: Id | undefined): void {
    const [requestId] = [...this.#asks].find(([, ask]) => ask.wireId === wireId && !ask.answer) ?? [];
    if (requestId === undefined) return;
    this.#asks.delete(requestId);
    this.#toEditor({ method: "$/cancel_request", params: { requestId } });
  }
}
