import type { z } from "zod";

/** One of upstream's rows as the store's API would take it, or why there is none. */
export type Translation<Input> = { notes: string[] } & (
  { input: Input; outcome?: undefined } | { input?: undefined; outcome: "skipped" | "failed" }
);

export const skip = (note: string): Translation<never> => ({ outcome: "skipped", notes: [note] });
export const fail = (note: string): Translation<never> => ({ outcome: "failed", notes: [note] });

export const UNREADABLE = fail("The key opens other values, but not this one: it is damaged, or under an older key.");

/** Holds imported rows to what the API accepts. The schemas' messages quote no value. */
export function check<Input>(schema: z.ZodType<Input>, given: unknown, notes: (string | false)[]): Translation<Input> {
  const result = schema.safeParse(given);
  if (result.success) return { input: result.data, notes: notes.filter((note) => note !== false) };
  return fail(`${result.error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`).join("; ")}.`);
}

/** The fields of a JSON column, which may hold anything, `null` included. */
export const fieldsOf = (json: unknown): Record<string, unknown> => (typeof json === "object" ? { ...json } : {});
