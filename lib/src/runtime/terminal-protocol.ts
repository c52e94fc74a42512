// The text frames of the terminal socket, as JSON. Binary frames carry the terminal's bytes, in both directions.

/** To the client. `exit` and `error` come last. */
export type TerminalEvent =
  | { type: "waking" }
  | { type: "ready" }
  | { type: "exit"; code: number }
  | { type: "error"; reason: string; message: string };

/** From the client. */
export interface TerminalResize {
  type: "resize";
  cols: number;
  rows: number;
}

/** From the client, for output that it has dealt with since its last. The first turns flow control on. */
export interface TerminalAck {
  type: "ack";
  bytes: number;
}
