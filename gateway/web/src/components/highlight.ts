// Grammars are regular expressions, which a hostile text can keep busy for minutes. So they run in a worker.

export interface Job {
  code: string;
  language: string;
}

export interface Token {
  text: string;
  /** As highlight.js names it, such as `keyword`. Empty for plain text. */
  scope: string;
}

const DEADLINE_MS = 3000;

const waiting = new Set<{ job: Job; done: (lines: Token[][]) => void }>();
let worker: Worker | undefined;
let ready = false;
let running: { done: (lines: Token[][]) => void; timer: number } | undefined;

function finish(lines: Token[][]): void {
  clearTimeout(running?.timer);
  running?.done(lines);
  running = undefined;
  advance();
}

function giveUp(): void {
  worker?.terminate();
  worker = undefined;
  // A worker that cannot be loaded would fail again at once.
  if (!ready) waiting.clear();
  ready = false;
  finish([]);
}

function start(): Worker {
  const started = new Worker(new URL("./highlight-worker.ts", import.meta.url), { type: "module" });
  started.onerror = giveUp;
  started.onmessage = ({ data }: MessageEvent<Token[][] | "ready">) => {
    ready = true;
    finish(data === "ready" ? [] : data);
  };
  return started;
}

function advance(): void {
  const [next] = waiting;
  if (running || !next) return;
  worker ??= start();
  if (!ready) return;
  waiting.delete(next);
  running = { done: next.done, timer: window.setTimeout(giveUp, DEADLINE_MS) };
  worker.postMessage(next.job);
}

/** Gives each line's tokens, or none for what cannot be highlighted. The result withdraws a job that has not begun. */
export function highlight(job: Job, done: (lines: Token[][]) => void): () => void {
  const entry = { job, done };
  waiting.add(entry);
  advance();
  return () => void waiting.delete(entry);
}
