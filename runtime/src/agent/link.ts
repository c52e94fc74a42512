import {
  client,
  PROTOCOL_VERSION,
  RequestError,
  type AgentCapabilities,
  type AgentRequestMethod,
  type AgentRequestParamsByMethod,
  type AgentRequestResponsesByMethod,
  type ClientConnection,
  type RequestPermissionOutcome,
  type RequestPermissionRequest,
  type SessionNotification,
  type SessionUpdate,
} from "@agentclientprotocol/sdk";
import { failure } from "../errors.ts";
import { Child, type ChildOptions } from "./child.ts";

const MAX_JUNK_IN_A_ROW = 1000;
const MAX_EARLY_UPDATES = 32;

export interface Patience {
  /** For the answer to anything but a prompt. */
  answerMs: number;
  /** For a sign of life after junk. */
  junkMs: number;
  /** For the end of a turn that was cancelled. */
  cancelMs: number;
}

export interface LinkOptions extends ChildOptions {
  patience: Patience;
}

/** One of our conversations, as the agent's messages reach it. */
export interface Listener {
  onUpdate(update: SessionUpdate): void;
  onPermission(request: RequestPermissionRequest, signal: AbortSignal): Promise<RequestPermissionOutcome>;
  onJunk(line: string): void;
}

/** One life of the agent's process, spoken to as an ACP client. Whatever fails, fails with the cause. */
export class Link {
  readonly ready: Promise<void>;
  readonly patience: Patience;
  capabilities: AgentCapabilities = {};
  /** Prompts that it has not answered. */
  turns = 0;
  /** The sessions that it has open, whether or not anybody listens. */
  readonly held = new Set<string>();
  readonly #child: Child;
  readonly #connection: ClientConnection;
  readonly #listeners = new Map<string, Listener>();
  /** An agent may speak of a new session before it has told us its id. */
  #early: SessionNotification[] = [];
  #junk: { lines: number; timer: NodeJS.Timeout } | undefined;

  constructor(options: LinkOptions) {
    this.patience = options.patience;
    this.#child = new Child(options, (junk) => (junk === undefined ? this.#forgiveJunk() : this.#onJunk(junk)));
    this.#connection = client({ name: "humr" })
      .onNotification("session/update", ({ params }) => this.#onUpdate(params))
      .onRequest("session/request_permission", async ({ params, signal }) => {
        const outcome = await this.#listeners.get(params.sessionId)?.onPermission(params, signal);
        return { outcome: outcome ?? { outcome: "cancelled" } };
      })
      .connect(this.#child.stream);
    void this.#child.ended.then(() => this.#connection.close());
    void this.#connection.closed.then(() => this.stop("The agent broke the protocol."));
    this.ready = this.#initialize();
  }

  get isOpen(): boolean {
    return !this.#connection.signal.aborted;
  }

  stop(cause: string): void {
    this.#forgiveJunk();
    this.#child.stop(cause);
    this.#connection.close();
  }

  listen(sessionId: string, listener: Listener): void {
    this.#listeners.set(sessionId, listener);
    const early = this.#early;
    this.#early = early.filter((each) => each.sessionId !== sessionId);
    for (const each of early) if (each.sessionId === sessionId) listener.onUpdate(each.update);
  }

  forget(sessionId: string): void {
    this.#listeners.delete(sessionId);
  }

  /** An agent that does not answer in time is stopped. A prompt may take as long as it likes. @throws RequestError */
  async request<Method extends AgentRequestMethod>(
    method: Method,
    params: AgentRequestParamsByMethod[Method],
  ): Promise<Partial<AgentRequestResponsesByMethod[Method]>> {
    const { answerMs } = this.patience;
    const giveUp = (): void =>
      this.stop(`The agent did not answer "${method}" within ${answerMs / 1000} seconds, and was stopped.`);
    const timer = method === "session/prompt" ? undefined : setTimeout(giveUp, answerMs);
    try {
      return Object(await this.#connection.agent.request(method, params)) as object;
    } catch (error) {
      throw this.isOpen ? explainRefusal(error) : failure(await this.#child.ended);
    } finally {
      clearTimeout(timer);
    }
  }

  cancel(sessionId: string): void {
    this.#connection.agent.notify("session/cancel", { sessionId }).catch(() => undefined);
  }

  async #initialize(): Promise<void> {
    try {
      // With no files or terminals on offer, the agent uses the pod's own.
      const answer = await this.request("initialize", { protocolVersion: PROTOCOL_VERSION, clientCapabilities: {} });
      if (answer.protocolVersion !== PROTOCOL_VERSION) {
        throw failure(`The agent speaks version ${answer.protocolVersion} of ACP, and Humr version 1.`);
      }
      this.capabilities = answer.agentCapabilities ?? {};
    } catch (error) {
      this.stop("The agent did not start.");
      throw error;
    }
  }

  #onUpdate(notification: SessionNotification): void {
    const listener = this.#listeners.get(notification.sessionId);
    if (listener) listener.onUpdate(notification.update);
    else if (notification.update.sessionUpdate === "available_commands_update") {
      this.#early = [...this.#early.slice(1 - MAX_EARLY_UPDATES), notification];
    }
  }

  /** A stray line does no harm if the agent still speaks ACP. Even a busy one refuses a request that it does not know. */
  #onJunk(line: string): void {
    const stop = (): void => this.stop("The agent printed text that is not ACP, and was stopped.");
    if (!this.#junk) {
      this.#junk = { lines: 0, timer: setTimeout(stop, this.patience.junkMs).unref() };
      for (const listener of this.#listeners.values()) listener.onJunk(line);
      if (this.#listeners.size > 0) this.#connection.agent.request("_humr/ping", {}).catch(() => undefined);
    }
    if (++this.#junk.lines > MAX_JUNK_IN_A_ROW) stop();
  }

  #forgiveJunk(): void {
    clearTimeout(this.#junk?.timer);
    this.#junk = undefined;
  }
}

const AUTH_REQUIRED = RequestError.authRequired().code;

/** Agents put the cause in `data`, where no client shows it. Our own codes must keep their meaning. */
function explainRefusal(error: unknown): RequestError {
  const { code, message, data } = Object(error) as Partial<RequestError>;
  const { details, message: inner } = Object(data) as Record<string, unknown>;
  const detail = [details, inner, data].find((each) => typeof each === "string");
  const said = (detail && !message?.includes(detail) ? `${message}: ${detail}` : String(message)).slice(0, 2000);
  const hint = code === AUTH_REQUIRED ? "\nGive this instance access to a credential for its model." : "";
  return failure(`The agent reported: ${said}${hint}`);
}
