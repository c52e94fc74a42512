import { createWorkerQueue } from "./worker-queue.ts";

export interface Job {
  code: string;
  language: string;
}

export interface Token {
  text: string;
  /** As highlight.js names it, such as `keyword`. Empty for plain text. */
  scope: string;
}

/** Gives each line's tokens, or none for what cannot be highlighted. */
export const highlight = createWorkerQueue<Job, Token[][]>(
  () => new Worker(new URL("./highlight-worker.ts", import.meta.url), { type: "module" }),
  [],
);
