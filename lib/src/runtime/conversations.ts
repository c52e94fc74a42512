// What the runtime adds to ACP version 1, for a client that shows whole conversations. An editor needs none of it.
// The runtime shares its pod with the agent, so a client must treat all that it sends as hostile.
import type {
  AvailableCommand,
  ContentBlock,
  PermissionOption,
  PromptCapabilities,
  RequestPermissionOutcome,
  SessionConfigOption,
  SessionModeState,
  SessionUpdate,
  StopReason,
  ToolCallUpdate,
} from "@agentclientprotocol/sdk";

/** One frame on the socket, and one line from the agent. A prompt with its images must fit. */
export const MAX_MESSAGE_BYTES = 8 * 1024 * 1024;
export const MAX_TITLE_LENGTH = 200;
/** Codes with which the runtime closes a socket that it will not serve. The reason says why. */
export const CLOSE = { noAgent: 1008, tryLater: 1013 } as const;

/** How a turn ended. An error's message names the cause. */
export type Outcome = { stopReason: StopReason } | { error: { code: number; message: string } };

export interface PermissionRequest {
  requestId: string;
  toolCall: ToolCallUpdate;
  options: PermissionOption[];
}

/** What a conversation's log holds. A turn is a `prompt`, whatever happened, and an `end`. */
export type LogEvent =
  | { type: "prompt"; promptId: string; prompt: ContentBlock[] }
  /** Messages, thoughts, tool calls and plans. Updates of modes, options, commands, usage and the title are state. */
  | { type: "update"; update: SessionUpdate }
  | ({ type: "permission" } & PermissionRequest)
  | { type: "decision"; requestId: string; outcome: RequestPermissionOutcome }
  /** The runtime's own words. */
  | { type: "notice"; message: string }
  | ({ type: "end"; promptId: string } & Outcome);

export type Entry = LogEvent & {
  /** The position just after this entry. It grows with each entry, by more than one, and never changes. */
  cursor: number;
  /** Unix milliseconds. */
  at: number;
};

export interface ConversationSummary {
  sessionId: string;
  title: string;
  updatedAt: string;
  /** `starting` is a turn whose agent is not up yet, and `waiting` one that needs a permission. */
  status: "idle" | "starting" | "working" | "waiting";
}

/** What the agent offers in a conversation, as it last said. It is known without starting the agent. */
export interface Settings {
  modes?: SessionModeState | null;
  configOptions?: SessionConfigOption[] | null;
  commands?: AvailableCommand[];
  promptCapabilities?: PromptCapabilities;
  /** The context window, in tokens, by the agent's own account. */
  usage?: { used: number; size: number };
}

export interface ConversationState extends ConversationSummary {
  settings: Settings;
  /** The requests that still wait for an answer. */
  permissions: PermissionRequest[];
  /** Prompts that wait for the turn to end, oldest first. */
  queue: { promptId: string; text: string }[];
  /** Set while the log cannot be written, as when the volume is full. */
  fault?: string;
}

export interface HistoryPage {
  /** Oldest first. A page may begin in the middle of a message or a tool call. */
  entries: Entry[];
  /** The position before the first entry: `before` for the next older page. 0 is the conversation's start. */
  start: number;
  /** The position after the last entry: `after` for `_humr/follow`. */
  end: number;
}

type Of<Params> = Params & { sessionId: string };
type Nothing = Record<string, never>;

/**
 * Requests beside ACP's own. Each may be sent again when its answer was lost. An unknown conversation gives ACP's error
 * -32002, and a position that the log does not have -32602.
 */
export interface Requests {
  /** The conversations that have a prompt, newest first. From then on `_humr/conversations` tells of each change. */
  "_humr/list": { params: Nothing; result: { conversations: ConversationSummary[] } };
  /**
   * As `session/new`, which starts the agent and may take many seconds, but with the caller's own UUID as the id. It
   * follows nothing. Until its first prompt, the conversation is neither listed nor kept for long.
   */
  "_humr/create": { params: Of<object>; result: Nothing };
  /** The page that ends at `before`, or else the last one. */
  "_humr/history": { params: Of<{ before?: number }>; result: HistoryPage };
  /** Sends `_humr/entries` for all that is past `after`, and `_humr/state` now and at each change. `session/close` ends it. */
  "_humr/follow": { params: Of<{ after: number }>; result: Nothing };
  /** As `session/prompt`, but answered as soon as the prompt has started or is queued. A known `promptId` does nothing. */
  "_humr/send": { params: Of<{ promptId: string; prompt: ContentBlock[] }>; result: Nothing };
  /** `removed` is false if it has started meanwhile. */
  "_humr/unqueue": { params: Of<{ promptId: string }>; result: { removed: boolean } };
  /** Answers a permission request. The first answer counts, and later ones do nothing. */
  "_humr/decide": { params: Of<{ requestId: string; optionId: string }>; result: Nothing };
  "_humr/rename": { params: Of<{ title: string }>; result: Nothing };
  /** Shows that the socket still works. */
  "_humr/ping": { params: Nothing; result: Nothing };
}

export interface Notifications {
  "_humr/conversations": { conversations: ConversationSummary[] };
  "_humr/entries": Of<{ entries: Entry[] }>;
  "_humr/state": ConversationState;
  /** To those who follow it. */
  "_humr/deleted": Of<object>;
}

/** `_meta.humr` of ACP's own messages, with which a client can take up a cut connection where it was. */
export interface ResumeMeta {
  /** On `session/update`. */
  cursor?: number;
  /** On `session/resume`: replay what is past this cursor. On the answers to `new`, `load` and `resume`: where it stands. */
  after?: number;
  /** On `session/prompt`, where a known one joins that turn, and on the `session/update` that repeats a prompt. */
  promptId?: string;
  /** On `session/request_permission`: the same whenever that request is sent again. */
  requestId?: string;
}
