// Parsers are made of regular expressions, which a hostile text can keep busy for minutes. So they run in a worker.

const DEADLINE_MS = 3000;

/** Its result withdraws a job that has not begun. */
type Enqueue<Job, Result> = (job: Job, done: (result: Result) => void) => () => void;

/**
 * Runs jobs one at a time in a worker, which must post "ready" and then one result for each job. A job that fails or
 * takes too long gets the fallback.
 */
export function createWorkerQueue<Job, Result>(create: () => Worker, fallback: Result): Enqueue<Job, Result> {
  const waiting = new Set<{ job: Job; done: (result: Result) => void }>();
  let worker: Worker | undefined;
  let ready = false;
  let running: { done: (result: Result) => void; timer: number } | undefined;

  function finish(result: Result): void {
    clearTimeout(running?.timer);
    running?.done(result);
    running = undefined;
    advance();
  }

  function giveUp(): void {
    worker?.terminate();
    worker = undefined;
    // A worker that cannot be loaded would fail again at once.
    if (!ready) {
      for (const { done } of waiting) done(fallback);
      waiting.clear();
    }
    ready = false;
    finish(fallback);
  }

  function start(): Worker {
    const started = create();
    started.onerror = giveUp;
    started.onmessage = ({ data }: MessageEvent<Result>) => {
      ready = true;
      finish(data);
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

  return (job, done) => {
    const entry = { job, done };
    waiting.add(entry);
    advance();
    return () => void waiting.delete(entry);
  };
}
