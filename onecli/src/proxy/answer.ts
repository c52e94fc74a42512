import type { Readable } from "node:stream";
import type { Field } from "./headers.ts";

/**
 * A destination's answer on its way to the agent. A stage transforms it by returning another. One that replaces the body
 * must pass the old body's failure on to the new, and drop `Content-Length` if the length can change.
 */
export interface Answer {
  status: number;
  /** HTTP/2 has none. */
  statusText: string | undefined;
  headers: Field[];
  /** Still compressed, if it was sent so. After a 101, the WebSocket's frames. It fails if the answer is cut short. */
  body: Readable;
  /** Call it once the body has ended. */
  trailers: () => Field[];
}
