/** Lays a user's edit over an object that has changed since their form was opened. */

/** A part of a form that is kept or replaced as one. */
export interface Part<Values> {
  label: string;
  keys: readonly (keyof Values)[];
  /** How it reads in a message. By default, as its first key's value. */
  show?: (values: Values) => string;
  /** For a list whose entries are merged one by one: an entry's name. */
  identify?: (entry: never) => string;
  /** A change to it alters what the edit means, so the user must see it even if they left it alone. */
  matters?: boolean;
}

/** A form's values as it was opened, as the user has them, and as the object is now. */
interface Sides<Value> {
  base: Value;
  mine: Value;
  theirs: Value;
}

export interface Merged<Values> {
  values: Values;
  /** A sentence for each change that the user must see before they save. */
  clashes: string[];
}

const MAX_SHOWN_LENGTH = 200;

const isSame = (one: unknown, other: unknown): boolean => JSON.stringify(one) === JSON.stringify(other);

const clashes = ({ base, mine, theirs }: Sides<unknown>): boolean =>
  !isSame(mine, base) && !isSame(theirs, base) && !isSame(mine, theirs);

const mapSides = <From, To>({ base, mine, theirs }: Sides<From>, map: (side: From) => To): Sides<To> => ({
  base: map(base),
  mine: map(mine),
  theirs: map(theirs),
});

/** The fields of `after` that differ, or undefined if none does. */
export function changedFields<Fields extends object>(before: Fields, after: Fields): Partial<Fields> | undefined {
  const changed = Object.entries(after).filter(([key, value]) => !isSame(value, before[key as keyof Fields]));
  return changed.length > 0 ? (Object.fromEntries(changed) as Partial<Fields>) : undefined;
}

function mergeList(lists: Sides<never[]>, label: string, identify: (entry: never) => string): Merged<never[]> {
  const merged: Merged<never[]> = { values: [], clashes: [] };
  for (const name of new Set([...lists.theirs, ...lists.mine, ...lists.base].map(identify))) {
    const entries = mapSides(lists, (list) => list.filter((entry) => identify(entry) === name));
    merged.values.push(...(isSame(entries.mine, entries.base) ? entries.theirs : entries.mine));
    if (clashes(entries)) merged.clashes.push(`${label} ${name} was ${entries.theirs.length > 0 ? "set" : "removed"}.`);
  }
  return merged;
}

function describe<Values>({ label, keys, show }: Part<Values>, values: Values): string {
  const text = show?.(values) ?? String(keys.map((key) => values[key])[0]);
  if (!text) return `${label} is now empty.`;
  return `${label} is now “${text.length > MAX_SHOWN_LENGTH ? `${text.slice(0, MAX_SHOWN_LENGTH)}…` : text}”.`;
}

/** What the user changed stays theirs, and the rest follows the object. */
export function merge<Values extends object>(sides: Sides<Values>, parts: readonly Part<Values>[]): Merged<Values> {
  const merged: Merged<Values> = { values: { ...sides.mine }, clashes: [] };
  for (const part of parts) {
    const { label, keys, identify, matters } = part;
    const each = mapSides(sides, (values) => keys.map((key) => values[key]));
    if (identify) {
      const list = mergeList(
        mapSides(each, (values) => values.flat() as never[]),
        label,
        identify,
      );
      for (const key of keys) merged.values[key] = list.values as never;
      merged.clashes.push(...list.clashes);
      continue;
    }
    if (isSame(each.mine, each.base)) for (const key of keys) merged.values[key] = sides.theirs[key];
    const isNews = !isSame(each.theirs, each.base) && !isSame(each.theirs, each.mine);
    if (matters ? isNews : clashes(each)) merged.clashes.push(describe(part, sides.theirs));
  }
  return merged;
}
