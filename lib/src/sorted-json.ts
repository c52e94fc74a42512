function sortKeys(_key: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([one], [other]) => (one < other ? -1 : 1)));
}

/** The same text for the same value, whatever the order of its keys. Digests of it are stored, so it must not change. */
export const sortedJson = (value: unknown): string => JSON.stringify(value ?? null, sortKeys);
