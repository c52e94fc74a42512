/** Runs each contender once a round, in an order that reverses every round, so that drift favours none. */
export async function alternate<Name extends string, Result>(
  rounds: number,
  contenders: Record<Name, () => Promise<Result>>,
): Promise<Record<Name, Result>[]> {
  const names = Object.keys(contenders) as Name[];
  const results: Record<Name, Result>[] = [];
  while (results.length < rounds) {
    const round = {} as Record<Name, Result>;
    for (const name of names) {
      round[name] = await contenders[name]().catch((cause: unknown) => {
        throw new Error(`The turn of ${name} failed in round ${results.length + 1}`, { cause });
      });
    }
    results.push(round);
    names.reverse();
  }
  return results;
}

/** By nearest rank: `percentile(latencies, 0.99)`. */
export function percentile(samples: ArrayLike<number>, share: number): number {
  return Float64Array.from(samples).sort()[Math.max(0, Math.ceil(samples.length * share) - 1)] ?? NaN;
}

export const p99 = (samples: ArrayLike<number>): number => percentile(samples, 0.99);
export const median = (samples: ArrayLike<number>): number => percentile(samples, 0.5);
