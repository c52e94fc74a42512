import type { AgentContext, SessionUpdate } from "@agentclientprotocol/sdk";
import type {
  ConversationState,
  Entry,
  PermissionRequest,
  ResumeMeta,
  Settings,
} from "@humr/lib/runtime/conversations";
import type { Conversation } from "../conversations/conversation.ts";
import { updatesBetween } from "../conversations/settings.ts";
import type { Audience } from "./follower.ts";

const aside = (message: string): SessionUpdate => ({
  sessionUpdate: "agent_message_chunk",
  content: { type: "text", text: `\n\n[Humr] ${message}\n\n` },
});

/** Tells of a conversation in ACP's own messages, as an editor expects them. */
export class PlainAudience implements Audience {
  /** This client's prompts. It has shown them itself, and learns their outcome from the answer. */
  readonly own = new Set<string>();
  readonly #client: AgentContext;
  readonly #conversation: Conversation;
  readonly #asked = new Map<string, AbortController>();
  #known: { title: string; settings: Settings };

  constructor(client: AgentContext, conversation: Conversation) {
    this.#client = client;
    this.#conversation = conversation;
    const { modes, configOptions } = conversation.state.settings;
    this.#known = { title: "", settings: { modes, configOptions } };
  }

  async entries(entries: Entry[]): Promise<void> {
    for (const entry of entries) {
      const updates = this.#updatesOf(entry);
      const promptId = "promptId" in entry ? entry.promptId : undefined;
      for (const update of updates) {
        await this.#send(update, { promptId, cursor: update === updates.at(-1) ? entry.cursor : undefined });
      }
    }
  }

  async state({ title, updatedAt, settings, permissions }: ConversationState): Promise<void> {
    const updates = updatesBetween(this.#known.settings, settings);
    if (title !== this.#known.title) updates.push({ sessionUpdate: "session_info_update", title, updatedAt });
    this.#known = { title, settings };
    for (const update of updates) await this.#send(update);

    for (const [requestId, asking] of this.#asked) {
      if (permissions.some((each) => each.requestId === requestId)) continue;
      asking.abort();
      this.#asked.delete(requestId);
    }
    for (const request of permissions) if (!this.#asked.has(request.requestId)) this.#ask(request);
  }

  deleted(): Promise<void> {
    return this.#send(aside("This conversation was deleted."));
  }

  #updatesOf(entry: Entry): SessionUpdate[] {
    if ("promptId" in entry && this.own.has(entry.promptId)) return [];
    if (entry.type === "prompt")
      return entry.prompt.map((content) => ({ sessionUpdate: "user_message_chunk", content }));
    if (entry.type === "update") return [entry.update];
    if (entry.type === "notice") return [aside(entry.message)];
    return entry.type === "end" && "error" in entry ? [aside(entry.error.message)] : [];
  }

  #send(update: SessionUpdate, humr?: ResumeMeta): Promise<void> {
    return this.#client.notify("session/update", { sessionId: this.#conversation.id, update, _meta: humr && { humr } });
  }

  /** If the client fails or leaves, the request goes on waiting for another. */
  #ask({ requestId, toolCall, options }: PermissionRequest): void {
    const asking = new AbortController();
    this.#asked.set(requestId, asking);
    const params = { sessionId: this.#conversation.id, toolCall, options, _meta: { humr: { requestId } } };
    this.#client
      .request("session/request_permission", params, { cancellationSignal: asking.signal, stopWaitingOnCancel: true })
      .then(({ outcome }) => this.#conversation.permissions.decide(requestId, outcome))
      .catch(() => undefined);
  }
}
