import { tryParseJson } from "@humr/lib/json";
import type { Metadata } from "@humr/lib/kube/resources";
import { z } from "zod";

/** On whatever was adopted. It keeps what a rewritten spec no longer shows, for a later run and for the import. */
export const MARK = "migration.humr.ai/adopted";

const MAX_NOTES = 30;

const markSchema = z.object({
  /** Of an instance: the template that it had, which named its agent in upstream OneCLI. */
  template: z.string().optional(),
  notes: z.array(z.string()).default([]),
});
export type Mark = z.infer<typeof markSchema>;

export function readMark({ annotations }: Metadata): Mark | undefined {
  return markSchema.safeParse(tryParseJson(annotations?.[MARK] ?? "")).data;
}

export function formatMark({ template, notes }: Mark): Record<string, string> {
  return { [MARK]: JSON.stringify({ template, notes: notes.slice(0, MAX_NOTES) }) };
}
