import { mkdirSync } from "node:fs";
import { failure } from "../errors.ts";
import { Link, type LinkOptions } from "./link.ts";

/** Starts the agent when it is first needed, and again after it has ended. One process serves all conversations. */
export class Agent {
  readonly #options: LinkOptions;
  #link: Link | undefined;
  #isStopped = false;

  constructor(options: LinkOptions) {
    this.#options = options;
  }

  get cwd(): string {
    return this.#options.cwd;
  }

  /** @throws RequestError */
  async start(): Promise<Link> {
    if (this.#isStopped) throw failure("The instance is stopping.");
    if (!this.#link?.isOpen) {
      mkdirSync(this.cwd, { recursive: true });
      this.#link = new Link(this.#options);
    }
    const link = this.#link;
    await link.ready;
    return link;
  }

  stop(): void {
    this.#isStopped = true;
    this.#link?.stop("The instance is stopping.");
  }
}
