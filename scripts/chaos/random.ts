import { createHash } from "node:crypto";

/** Numbers from 0 up to 1 that depend only on the seed and the purpose, so that no draw disturbs another's sequence. */
export function seededRandom(seed: string, purpose: string): () => number {
  let draws = 0;
  return () => createHash("sha256").update(`${seed} ${purpose} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
}

export function shuffled<Item>(items: Item[], random: () => number): Item[] {
  const ranked = items.map((item) => ({ item, rank: random() }));
  return ranked.sort((one, other) => one.rank - other.rank).map(({ item }) => item);
}
