// Reads what the runtime sends. All of it is hostile: what is malformed is left out, and what is too long is cut.
import "../jitless.ts";
import { MAX_TITLE_LENGTH } from "@humr/lib/runtime/conversations";
import { z } from "zod";
import { formatNumber } from "../format.ts";

const MAX_TEXT_LENGTH = 100_000;
const MAX_DIFF_LENGTH = 500_000;
const MAX_RAW_LENGTH = 20_000;
/** The runtime gives no more of a queued message. */
export const MAX_QUEUED_LENGTH = 20_000;
const MAX_PAGE_ENTRIES = 10_000;
const MAX_MISFITS = 10;
/** The year 9999. A later time has no ISO form that the API takes. */
const MAX_TIME_MS = 253e12;

/** A slice would keep the whole of its string in memory, so it is copied. */
function cut(text: string, length: number): string {
  if (text.length <= length) return text;
  const rest = length < 5000 ? "…" : `\n… and ${formatNumber(text.length - length)} more characters`;
  return structuredClone(text.slice(0, length)) + rest;
}

const text = (length: number): z.ZodType<string> => z.string().transform((value) => cut(value, length));
const maybe = <Value>(schema: z.ZodType<Value>): z.ZodCatch<z.ZodOptional<z.ZodType<Value>>> =>
  schema.optional().catch(undefined);

/** The first `length` elements, without those that do not fit the schema. A misfit is slow, so a few end the list. */
const list = <Value>(schema: z.ZodType<Value>, length: number): z.ZodType<Value[]> =>
  z.custom<unknown[]>(Array.isArray).transform((values) => {
    const read: Value[] = [];
    for (let index = 0; index < Math.min(values.length, length, read.length + MAX_MISFITS); index++) {
      const { data } = schema.safeParse(values[index]);
      if (data !== undefined) read.push(data);
    }
    return read;
  });

const id = z.string().max(1000);
const sessionId = z.string().regex(/^[\w-]{1,200}$/);
const label = text(200);
const sentence = text(2000);
const position = z.int().nonnegative();

export type Block =
  | { type: "text"; text: string }
  | { type: "image"; mimeType: string; data: string }
  | { type: "resource_link"; name: string; uri: string };

/** Not SVG, which is a document. */
export const IMAGE_TYPES = ["image/png", "image/jpeg", "image/gif", "image/webp"];

const blockSchema: z.ZodType<Block> = z.union([
  z.object({ type: z.literal("text"), text: text(MAX_TEXT_LENGTH) }),
  z.object({ type: z.literal("image"), mimeType: z.enum(IMAGE_TYPES), data: z.string() }),
  z.object({ type: z.literal("resource_link"), name: label, uri: sentence }),
  z
    .object({ resource: z.object({ uri: sentence }) })
    .transform(({ resource: { uri } }) => ({ type: "resource_link" as const, name: cut(uri, 200), uri })),
  z
    .object({ type: z.enum(["image", "audio"]) })
    .transform(({ type }) => ({ type: "text" as const, text: `(${type} that cannot be shown)` })),
]);

const diffSchema = z
  .object({ type: z.literal("diff"), path: sentence, oldText: z.string().nullish(), newText: z.string() })
  // Texts that were cut would compare as a change that was never made.
  .transform((diff) =>
    diff.newText.length + (diff.oldText?.length ?? 0) <= MAX_DIFF_LENGTH
      ? diff
      : { type: "text" as const, text: `The change to ${diff.path} is too large to show.` },
  );

function show(value: unknown): string | undefined {
  if (value === undefined || value === null) return undefined;
  try {
    // Indenting multiplies the length by the depth, so only what is short gets it.
    const compact = typeof value === "string" ? value : JSON.stringify(value);
    const indents = typeof value === "object" && compact.length <= 4000;
    return compact === "{}" ? undefined : cut(indents ? JSON.stringify(value, null, 2) : compact, MAX_RAW_LENGTH);
  } catch {
    return "(too deeply nested to show)";
  }
}

const stepSchema = z.object({ content: text(500), status: z.enum(["pending", "in_progress", "completed"]) });
export type Step = z.infer<typeof stepSchema>;

const commandSchema = z.object({
  command: z.union([text(MAX_RAW_LENGTH), list(sentence, 100).transform((words) => words.join(" "))]),
});
const subjectSchema = z
  .object({ url: maybe(sentence), pattern: maybe(sentence), filePath: maybe(sentence) })
  .transform(({ url, pattern, filePath }) => url ?? pattern ?? filePath);
const outputSchema = z.union([
  z.object({ output: z.string() }).transform(({ output }) => output),
  z.object({ error: z.string() }).transform(({ error }) => error),
]);

// opencode sends no plan, and no diff of a file that it writes whole, but its tools' own fields have them.
const todosSchema = z.object({ todos: list(stepSchema, 100) });
const writtenSchema = z.object({ filePath: sentence, content: text(MAX_TEXT_LENGTH) });
const patchSchema = z.object({ metadata: z.object({ diff: z.string().max(MAX_TEXT_LENGTH) }) });

const toolCallSchema = z
  .object({
    toolCallId: id,
    title: maybe(sentence),
    kind: maybe(label),
    status: maybe(z.enum(["pending", "in_progress", "completed", "failed"])),
    content: maybe(
      list(z.union([diffSchema, z.object({ content: blockSchema }).transform(({ content }) => content)]), 20),
    ),
    rawInput: z.unknown().optional(),
    rawOutput: z.unknown().optional(),
  })
  .transform(({ rawInput, rawOutput, ...call }) => ({
    ...call,
    command: commandSchema.safeParse(rawInput).data?.command,
    subject: subjectSchema.safeParse(rawInput).data,
    todos: todosSchema.safeParse(rawInput).data?.todos,
    written: writtenSchema.safeParse(rawInput).data,
    patch: patchSchema.safeParse(rawOutput).data?.metadata.diff,
    input: show(rawInput),
    output: show(outputSchema.safeParse(rawOutput).data ?? rawOutput),
  }));
export type ToolCall = z.infer<typeof toolCallSchema>;

const permissionSchema = z.object({
  requestId: id,
  toolCall: toolCallSchema,
  options: list(z.object({ optionId: id, name: text(100), kind: label }), 8),
});
export type Permission = z.infer<typeof permissionSchema>;

const CHUNKS = { user_message_chunk: "user", agent_message_chunk: "agent", agent_thought_chunk: "thought" } as const;
const chunkKinds = Object.keys(CHUNKS) as (keyof typeof CHUNKS)[];

const updateSchema = z.union([
  z
    .object({ sessionUpdate: z.enum(chunkKinds), content: blockSchema, messageId: maybe(id) })
    .transform(({ sessionUpdate, ...chunk }) => ({ type: "chunk" as const, from: CHUNKS[sessionUpdate], ...chunk })),
  z
    .looseObject({ sessionUpdate: z.enum(["tool_call", "tool_call_update"]) })
    .transform((update): unknown => update)
    .pipe(toolCallSchema)
    .transform((toolCall) => ({ type: "tool" as const, toolCall })),
  z
    .object({ sessionUpdate: z.literal("plan"), entries: list(stepSchema, 100) })
    .transform(({ entries }) => ({ type: "plan" as const, steps: entries })),
]);

const eventSchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("update"), update: updateSchema }),
  z.object({ type: z.literal("prompt"), promptId: id, prompt: list(blockSchema, 30) }),
  permissionSchema.extend({ type: z.literal("permission") }),
  z.object({ type: z.literal("decision"), requestId: id, outcome: z.object({ optionId: maybe(id) }) }),
  z.object({ type: z.literal("notice"), message: text(5000) }),
  z.object({ type: z.literal("end"), stopReason: maybe(label), error: maybe(z.object({ message: text(5000) })) }),
]);

type Event = z.infer<typeof eventSchema>;
/** An entry that cannot be read is `unknown`, and still holds its place. */
export type Entry = { cursor: number; at: number } & (
  Exclude<Event, { type: "update" }> | z.infer<typeof updateSchema> | { type: "unknown" }
);

const placeSchema = z.object({ cursor: position, at: z.number().min(0).max(MAX_TIME_MS).catch(0) });

/** Each has a greater cursor than the one before it, and than `after`. */
export function readEntries(values: unknown[], after: number): Entry[] {
  const entries: Entry[] = [];
  for (const value of values.slice(0, MAX_PAGE_ENTRIES)) {
    const place = placeSchema.safeParse(value).data;
    if (!place || place.cursor <= (entries.at(-1)?.cursor ?? after)) continue;
    const event = eventSchema.safeParse(value).data ?? { type: "unknown" };
    entries.push({ ...place, ...(event.type === "update" ? event.update : event) });
  }
  return entries;
}

const unread = z.custom<unknown[]>(Array.isArray);
export const pageSchema = z.object({ entries: unread, start: position, end: position });
export const entriesSchema = z.object({ sessionId, entries: unread });
export const deletedSchema = z.object({ sessionId });

const summarySchema = z.object({
  sessionId,
  title: text(MAX_TITLE_LENGTH).catch(""),
  updatedAt: maybe(z.iso.datetime({ offset: true }).max(40)),
  status: z.enum(["idle", "starting", "working", "waiting"]).catch("idle"),
});
export type Summary = z.infer<typeof summarySchema>;

export const listSchema = z
  .object({ conversations: list(summarySchema, 5000) })
  .transform(({ conversations }) => [...new Map(conversations.map((each) => [each.sessionId, each])).values()]);

const choiceSchema = z.object({ value: id, name: label });
const groupSchema = z
  .object({ name: label, options: list(choiceSchema, 200) })
  .transform(({ name, options }) => options.map((choice) => ({ ...choice, name: `${name}: ${choice.name}` })));

const optionSchema = z.object({
  id,
  name: label,
  category: maybe(label),
  currentValue: z.union([id, z.boolean()]),
  options: list(z.union([choiceSchema.transform((choice) => [choice]), groupSchema]), 1000)
    .transform((groups) => groups.flat().slice(0, 1000))
    .catch([]),
});
export type ConfigOption = z.infer<typeof optionSchema>;

const slashCommandSchema = z.object({
  name: z.string().max(100),
  description: label.catch(""),
  input: maybe(z.object({ hint: label })),
});
export type SlashCommand = z.infer<typeof slashCommandSchema>;

const settingsSchema = z.object({
  modes: maybe(z.object({ currentModeId: id, availableModes: list(z.object({ id, name: label }), 50) })),
  configOptions: maybe(list(optionSchema, 8)),
  commands: maybe(list(slashCommandSchema, 500)),
  promptCapabilities: maybe(z.object({ image: maybe(z.boolean()) })),
  usage: maybe(z.object({ used: z.number().nonnegative(), size: z.number().positive() })),
});
export type Settings = z.infer<typeof settingsSchema>;

export const stateSchema = summarySchema.extend({
  settings: settingsSchema.catch({}),
  permissions: list(permissionSchema, 20).catch([]),
  queue: list(z.object({ promptId: id, text: text(MAX_QUEUED_LENGTH) }), 50).catch([]),
  fault: maybe(sentence),
});
export type State = z.infer<typeof stateSchema>;

export const messageSchema = z.object({
  id: maybe(z.int()),
  method: maybe(z.string()),
  params: z.unknown().optional(),
  result: z.unknown().optional(),
  error: z
    .object({ code: z.number().catch(0), message: sentence.catch("The instance refused, and gave no reason.") })
    .optional(),
});
export type Message = z.infer<typeof messageSchema>;
