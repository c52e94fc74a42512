import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { ContentBlock } from "@agentclientprotocol/sdk";
import { tryParseJson } from "@humr/lib/json";
import type { Outcome, Settings } from "@humr/lib/runtime/conversations";
import { z } from "zod";
import { Log } from "./log.ts";

const LOG_NAME = /^([0-9a-f-]{36})\.jsonl$/;

export interface Prompt {
  promptId: string;
  prompt: ContentBlock[];
}

/** The agent can write here too, so a field that makes no sense takes its default. */
const recordSchema = z.object({
  title: z.string().catch(""),
  /** The user's title stays, whatever the agent suggests. */
  isRenamed: z.boolean().catch(false),
  updatedAt: z.iso.datetime().optional().catch(undefined),
  /** The agent's own name for the conversation. */
  agentSessionId: z.string().optional().catch(undefined),
  /** The agent has begun afresh under that name, and has not been told what came before. */
  needsRecap: z.boolean().catch(false),
  settings: z.custom<Settings>((value) => typeof value === "object" && value !== null).catch(() => ({})),
  /** The prompt whose `end` is not in the log yet. */
  openTurn: z.string().optional().catch(undefined),
  queue: z.array(z.object({ promptId: z.string(), prompt: z.array(z.custom<ContentBlock>()) })).catch(() => []),
  /** The last turns, for a client that sends a prompt again. */
  outcomes: z.array(z.object({ promptId: z.string(), outcome: z.custom<Outcome>() })).catch(() => []),
});
export type ConversationRecord = z.infer<typeof recordSchema>;

export const emptyRecord = (): ConversationRecord => recordSchema.parse({});

/** `<id>.jsonl` is a conversation's log, and `<id>.json` the rest of what is known of it. */
export class Store {
  readonly #folder: string;

  constructor(stateFolder: string) {
    this.#folder = join(stateFolder, "conversations");
  }

  ids(): string[] {
    const names = existsSync(this.#folder) ? readdirSync(this.#folder) : [];
    return names.flatMap((name) => LOG_NAME.exec(name)?.[1] ?? []);
  }

  /** A log whose record is lost or damaged still opens. */
  read(id: string): ConversationRecord & { updatedAt: string } {
    const path = this.#path(id, "json");
    const record = recordSchema.parse(Object(existsSync(path) && tryParseJson(readFileSync(path, "utf8"))));
    const updatedAt = record.updatedAt ?? statSync(this.#path(id, "jsonl")).mtime.toISOString();
    return { ...record, title: record.title || "Untitled", updatedAt };
  }

  /** Replaces the record whole, or not at all. */
  write(id: string, record: ConversationRecord): void {
    if (mkdirSync(this.#folder, { recursive: true, mode: 0o700 })) {
      // The home folder may be a git repository.
      writeFileSync(join(this.#folder, ".gitignore"), "*\n");
    }
    const draft = this.#path(id, "tmp");
    try {
      writeFileSync(draft, JSON.stringify(record), { mode: 0o600 });
      renameSync(draft, this.#path(id, "json"));
    } finally {
      rmSync(draft, { force: true });
    }
  }

  openLog(id: string): Log {
    const path = this.#path(id, "jsonl");
    return new Log(path, existsSync(path));
  }

  delete(id: string): void {
    for (const ending of ["jsonl", "json"]) rmSync(this.#path(id, ending), { force: true });
  }

  #path(id: string, ending: string): string {
    return join(this.#folder, `${id}.${ending}`);
  }
}
