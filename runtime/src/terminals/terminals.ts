import { mkdirSync } from "node:fs";
import type { TerminalSummary } from "@humr/lib/runtime/workspace";
import { HttpError } from "../http/answers.ts";
import { Terminal } from "./terminal.ts";

export const MAX_TERMINALS = 8;

export class Terminals {
  readonly #cwd: string;
  readonly #open = new Map<string, { number: number; terminal: Terminal }>();

  constructor(cwd: string) {
    this.#cwd = cwd;
  }

  list(): TerminalSummary[] {
    return Array.from(this.#open, ([id, { number, terminal }]) => ({ id, number, program: terminal.program }));
  }

  get(id: string): Terminal | undefined {
    return this.#open.get(id)?.terminal;
  }

  /** @throws HttpError */
  start(id: string): TerminalSummary {
    const known = this.list().find((each) => each.id === id);
    if (known) return known;
    if (this.#open.size >= MAX_TERMINALS) {
      throw new HttpError("QuotaExceeded", `An instance has at most ${MAX_TERMINALS} terminals. Close one.`);
    }
    const taken = new Set(Array.from(this.#open.values(), ({ number }) => number));
    let number = 1;
    while (taken.has(number)) number++;
    mkdirSync(this.#cwd, { recursive: true });
    const terminal = new Terminal(this.#cwd);
    this.#open.set(id, { number, terminal });
    void terminal.exited.then(() => this.get(id) === terminal && this.#open.delete(id));
    return { id, number, program: terminal.program };
  }

  end(id: string): void {
    this.get(id)?.end();
    this.#open.delete(id);
  }

  close(): void {
    for (const id of this.#open.keys()) this.end(id);
  }
}
