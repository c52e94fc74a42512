import "@humr/lib/plain-errors";
import { z } from "zod";
import { refusal } from "../errors.ts";

export const position = z.int().min(0);
export const promptId = z.string().min(1).max(100);

/** @throws RequestError, which names the field. */
export function parse<Schema extends z.ZodType>(schema: Schema, value: unknown): z.infer<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  throw refusal(result.error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`)[0] ?? "");
}
