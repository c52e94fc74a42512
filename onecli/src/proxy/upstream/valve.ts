import type { Writable } from "node:stream";
import type { Exchange } from "../exchange.ts";

export interface Source {
  hold(): unknown;
  release(): unknown;
}

/** Stops a source while its sink is full, and for as long as the agent's pace asks. */
export class Valve {
  readonly #exchange: Exchange;
  readonly #source: Source;
  #isShut = false;

  constructor(exchange: Exchange, source: Source) {
    this.#exchange = exchange;
    this.#source = source;
  }

  /** Call it after each write. `full` is the sink, if it has no room for more. */
  passed(bytes: number, full?: Writable): void {
    const delayMs = this.#exchange.chargeBytes(bytes);
    if (!this.#isShut && !full && delayMs === 0) return;
    // Also if it is shut, since Node resumes an agent's socket for reasons of its own.
    this.#source.hold();
    if (this.#isShut) return;
    this.#isShut = true;
    const open = (): void =>
      this.#exchange.after(delayMs, () => {
        this.#isShut = false;
        this.#source.release();
      });
    if (full) full.once("drain", open);
    else open();
  }
}
