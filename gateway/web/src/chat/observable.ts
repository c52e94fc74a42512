import { useSyncExternalStore } from "react";

/** A value that tells of its changes. */
export class Observable<Value> {
  readonly #listeners = new Set<() => void>();
  #value: Value;

  constructor(value: Value) {
    this.#value = value;
  }

  readonly get = (): Value => this.#value;

  readonly subscribe = (listener: () => void): (() => void) => {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  };

  set(value: Value): void {
    if (value === this.#value) return;
    this.#value = value;
    for (const listener of [...this.#listeners]) listener();
  }
}

export const useValue = <Value>({ subscribe, get }: Pick<Observable<Value>, "get" | "subscribe">): Value =>
  useSyncExternalStore(subscribe, get);

/** Faster than this, a stream's text would be drawn more often than anyone can see. */
const FRAME_MS = 30;

/** Calls that come close together share one run of the task, which follows the last of them. */
export function batched(task: () => void): () => void {
  let due = false;
  let lastAt = 0;
  const run = (): void => {
    due = false;
    lastAt = performance.now();
    task();
  };
  return () => {
    if (!due) setTimeout(run, lastAt + FRAME_MS - performance.now());
    due = true;
  };
}
