import { sleep } from "@humr/lib/async";

/**
 * Looks keys up together, so that any number of them costs one `load` in each interval. Each gets the result of a load
 * that began after it was asked for.
 */
export function gather<Value>(
  intervalMs: number,
  load: (keys: string[]) => Promise<ReadonlyMap<string, Value>>,
): (key: string) => Promise<Value | undefined> {
  let next: { keys: Set<string>; values: Promise<ReadonlyMap<string, Value>> } | undefined;
  let startedAt = -Infinity;

  async function loadWhenDue(keys: Set<string>): Promise<ReadonlyMap<string, Value>> {
    await sleep(Math.max(0, startedAt + intervalMs - performance.now()));
    next = undefined;
    startedAt = performance.now();
    return load([...keys]);
  }

  return async (key) => {
    const keys = next?.keys ?? new Set<string>();
    next ??= { keys, values: loadWhenDue(keys) };
    keys.add(key);
    return (await next.values).get(key);
  };
}
