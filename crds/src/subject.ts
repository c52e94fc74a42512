import { z } from "zod";

/** Parse text with this where it enters: from a verified token, a manifest or the command line. */
export const subjectSchema = z.string().min(1).brand<"Subject">();

/** Says who somebody is, exactly and for good. A user's is the `sub` of their tokens, and can be any text. */
export type Subject = z.infer<typeof subjectSchema>;

/** Undefined if the text is absent or empty. */
export function parseSubject(text: string | undefined): Subject | undefined {
  return subjectSchema.safeParse(text).data;
}
