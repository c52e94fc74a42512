import type { AgentApp, AgentContext, ContentBlock } from "@agentclientprotocol/sdk";
import { MAX_TITLE_LENGTH, type Notifications, type Requests } from "@humr/lib/runtime/conversations";
import { z } from "zod";
import type { Conversations } from "../conversations/conversations.ts";
import { refusal } from "../errors.ts";
import type { Audience } from "./follower.ts";
import { withCause } from "./handling.ts";
import { parse, position, promptId } from "./params.ts";
import type { Peer } from "./peer.ts";

const nothing = z.object({}).prefault({});
const conversation = z.object({ sessionId: z.string() });
const block: z.ZodType<ContentBlock> = z.discriminatedUnion("type", [
  z.looseObject({ type: z.literal("text"), text: z.string() }),
  z.looseObject({ type: z.literal(["image", "audio"]), data: z.string(), mimeType: z.string() }),
  z.looseObject({ type: z.literal("resource_link"), uri: z.string(), name: z.string() }),
  z.looseObject({
    type: z.literal("resource"),
    resource: z.union([
      z.looseObject({ uri: z.string(), text: z.string() }),
      z.looseObject({ uri: z.string(), blob: z.string() }),
    ]),
  }),
]);
const title = z.string().max(MAX_TITLE_LENGTH, `must have at most ${MAX_TITLE_LENGTH} characters`);

const tell = <Method extends keyof Notifications>(
  client: AgentContext,
  method: Method,
  params: Notifications[Method],
): Promise<void> => client.notify(method as string, params);

function audienceOf(client: AgentContext, sessionId: string): Audience {
  return {
    entries: (entries) => tell(client, "_humr/entries", { sessionId, entries }),
    state: (state) => tell(client, "_humr/state", state),
    deleted: () => tell(client, "_humr/deleted", { sessionId }),
  };
}

/** Changes that come while a list is on its way make one more list. */
function watchList(client: AgentContext, conversations: Conversations, closed: AbortSignal): void {
  let [isDue, isSending] = [false, false];
  async function send(): Promise<void> {
    isSending = true;
    while (isDue) {
      isDue = false;
      await tell(client, "_humr/conversations", { conversations: conversations.list() }).catch(() => undefined);
    }
    isSending = false;
  }
  const onChange = (): void => {
    isDue = true;
    if (!isSending) void send();
  };
  conversations.on("change", onChange);
  closed.addEventListener("abort", () => conversations.off("change", onChange));
}

/** The methods of lib/src/runtime/conversations.ts. */
export function addHumrMethods(app: AgentApp, conversations: Conversations, peer: Peer): void {
  function on<Method extends keyof Requests>(
    method: Method,
    schema: z.ZodType<Requests[Method]["params"]>,
    handler: (params: Requests[Method]["params"], client: AgentContext) => unknown,
  ): void {
    app.onRequest(
      method as string,
      (params: unknown) => params,
      withCause(async ({ params, client }) => (await handler(parse(schema, params), client)) ?? {}),
    );
  }

  let isWatching = false;
  on("_humr/ping", nothing, () => undefined);
  on("_humr/list", nothing, (_params, client) => {
    if (!isWatching && !peer.closed.aborted) watchList(client, conversations, peer.closed);
    isWatching = true;
    return { conversations: conversations.list() };
  });
  on("_humr/create", z.object({ sessionId: z.uuid().lowercase() }), async ({ sessionId }) => {
    await conversations.create(sessionId);
  });
  on("_humr/history", conversation.extend({ before: position.optional() }), ({ sessionId, before }) => {
    const { log } = conversations.get(sessionId);
    if (before !== undefined && !log.has(before)) throw refusal("The conversation has no such position.");
    return log.pageBefore(before ?? log.end);
  });
  on("_humr/follow", conversation.extend({ after: position }), ({ sessionId, after }, client) => {
    peer.follow(conversations.get(sessionId), after, audienceOf(client, sessionId));
  });
  on("_humr/send", conversation.extend({ promptId, prompt: z.array(block) }), ({ sessionId, ...prompt }) =>
    conversations.send(conversations.get(sessionId), prompt),
  );
  on("_humr/unqueue", conversation.extend({ promptId }), (params) => ({
    removed: conversations.get(params.sessionId).unqueue(params.promptId),
  }));
  on("_humr/decide", conversation.extend({ requestId: z.string(), optionId: z.string() }), (params) => {
    const { sessionId, requestId, optionId } = params;
    conversations.get(sessionId).permissions.decide(requestId, { outcome: "selected", optionId });
  });
  on("_humr/rename", conversation.extend({ title }), (params) =>
    conversations.get(params.sessionId).rename(params.title),
  );
}
