// Reads what a terminal's client sends, for the gateway's terminal and the runtime's.
import { z } from "zod";
import { tryParseJson } from "../json.ts";
import type { TerminalAck, TerminalResize } from "./terminal-protocol.ts";

const MAX_TEXT_FRAME_BYTES = 1024;
export const FRAME_RULE = "A text frame must be a resize or an ack. Send keys as binary.";

const cells = z.coerce.number().int().min(1).max(10_000);
const frameSchema = z.discriminatedUnion("type", [
  z.object({ type: z.literal("resize"), cols: cells, rows: cells }),
  z.object({ type: z.literal("ack"), bytes: z.int().min(0) }),
]);

/** The query of the socket's address. */
export const sizeSchema = z.strictObject({ cols: cells.default(80), rows: cells.default(24) });
export type Size = z.infer<typeof sizeSchema>;

export function parseFrame(text: Buffer): TerminalResize | TerminalAck | undefined {
  return frameSchema.safeParse(text.length <= MAX_TEXT_FRAME_BYTES && tryParseJson(text.toString())).data;
}
