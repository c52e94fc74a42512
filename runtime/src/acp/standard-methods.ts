import { randomUUID } from "node:crypto";
import { setImmediate } from "node:timers/promises";
import {
  PROTOCOL_VERSION,
  RequestError,
  type AgentApp,
  type AgentContext,
  type AgentRequestHandlersByMethod,
  type AgentRequestMethod,
  type InitializeResponse,
  type LoadSessionResponse,
  type PromptRequest,
  type PromptResponse,
} from "@agentclientprotocol/sdk";
import { z } from "zod";
import type { Conversation } from "../conversations/conversation.ts";
import type { Conversations } from "../conversations/conversations.ts";
import { withCause } from "./handling.ts";
import { parse, position, promptId } from "./params.ts";
import type { Peer } from "./peer.ts";
import { PlainAudience } from "./plain-audience.ts";

/** What the runtime itself can do, so that saying hello does not start the agent. */
const GREETING: InitializeResponse = {
  protocolVersion: PROTOCOL_VERSION,
  agentInfo: { name: "humr", title: "Humr", version: "1" },
  authMethods: [],
  agentCapabilities: {
    loadSession: true,
    promptCapabilities: { image: true, embeddedContext: true },
    sessionCapabilities: { list: {}, resume: {}, close: {}, delete: {} },
  },
};

const metaSchema = z.object({ after: position.optional(), promptId: promptId.optional() }).prefault({});
const metaOf = ({ _meta }: Pick<PromptRequest, "_meta">): z.infer<typeof metaSchema> => parse(metaSchema, _meta?.humr);

function offerOf({ state }: Conversation, after: number): LoadSessionResponse {
  const { modes, configOptions } = state.settings;
  return { modes, configOptions, _meta: { humr: { after } } };
}

/** ACP as it is specified. A client's `cwd` and MCP servers belong to its own machine, and are ignored. */
export function addStandardMethods(app: AgentApp, conversations: Conversations, peer: Peer): void {
  function on<Method extends AgentRequestMethod>(method: Method, handler: AgentRequestHandlersByMethod[Method]): void {
    app.onRequest(method, withCause(handler as (context: unknown) => unknown) as AgentRequestHandlersByMethod[Method]);
  }

  async function open(client: AgentContext, conversation: Conversation, after: number): Promise<LoadSessionResponse> {
    const follower = peer.follow(conversation, after, new PlainAudience(client, conversation));
    await follower.catchUp();
    return offerOf(conversation, follower.cursor);
  }

  function followOnce(client: AgentContext, conversation: Conversation, after: number): void {
    if (!peer.following(conversation.id)) peer.follow(conversation, after, new PlainAudience(client, conversation));
  }

  function ownPrompts(sessionId: string): Set<string> {
    const audience = peer.following(sessionId)?.audience;
    return audience instanceof PlainAudience ? audience.own : new Set();
  }

  async function prompt(client: AgentContext, params: PromptRequest): Promise<PromptResponse> {
    const conversation = conversations.get(params.sessionId);
    const { promptId = randomUUID() } = metaOf(params);
    followOnce(client, conversation, conversation.log.end);
    const own = ownPrompts(conversation.id).add(promptId);
    try {
      conversations.send(conversation, { promptId, prompt: params.prompt });
      const outcome = await conversation.outcomeOf(promptId);
      await peer.following(conversation.id)?.follower.catchUp();
      if ("error" in outcome) throw new RequestError(outcome.error.code, outcome.error.message);
      return { stopReason: outcome.stopReason };
    } finally {
      own.delete(promptId);
    }
  }

  on("initialize", () => GREETING);
  on("session/new", async ({ client }) => {
    const conversation = await conversations.create(randomUUID());
    // An editor drops updates for a session of which it has not heard.
    setImmediate()
      .then(() => followOnce(client, conversation, 0))
      .catch(() => undefined);
    return { sessionId: conversation.id, ...offerOf(conversation, 0) };
  });
  on("session/load", ({ client, params }) => open(client, conversations.get(params.sessionId), 0));
  on("session/resume", ({ client, params }) => {
    const conversation = conversations.get(params.sessionId);
    return open(client, conversation, metaOf(params).after ?? conversation.log.end);
  });
  on("session/prompt", ({ client, params }) => prompt(client, params));
  on("session/list", () => ({
    sessions: conversations
      .list()
      .map(({ sessionId, title, updatedAt }) => ({ sessionId, title, updatedAt, cwd: conversations.cwd })),
  }));
  on("session/close", ({ params }) => peer.unfollow(params.sessionId));
  on("session/delete", ({ params }) => {
    peer.unfollow(params.sessionId);
    conversations.delete(params.sessionId);
  });
  on("session/set_mode", ({ params }) => conversations.get(params.sessionId).session.setMode(params.modeId));
  on("session/set_config_option", async ({ params }) => {
    const conversation = conversations.get(params.sessionId);
    await conversation.session.setOption(params.configId, params.value);
    return { configOptions: conversation.state.settings.configOptions ?? [] };
  });

  app.onNotification("session/cancel", ({ params: { sessionId } }) => {
    const conversation = conversations.get(sessionId);
    const own = [...ownPrompts(sessionId)];
    const withdrawn = own.filter((each) => conversation.unqueue(each));
    // One who only waited in the queue does not stop another's turn.
    if (own.length === 0 || withdrawn.length < own.length) conversation.cancel();
  });
}
