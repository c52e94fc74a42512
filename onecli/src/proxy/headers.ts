import { HOP_BY_HOP } from "../match/destinations.ts";

/** A header or a trailer, in its sender's spelling. Each character of the value is one byte. */
export type Field = [name: string, value: string];

/** From names and values in turn, as Node and undici give them. */
export function toFields(raw: readonly (string | Buffer)[]): Field[] {
  const fields: Field[] = [];
  for (let index = 0; index < raw.length; index += 2)
    fields.push([raw[index]?.toString("latin1") ?? "", raw[index + 1]?.toString("latin1") ?? ""]);
  return fields;
}

/** `key` is in lowercase. */
export function valuesOf(fields: Field[], key: string): string[] {
  return fields.filter(([name]) => name.toLowerCase() === key).map(([, value]) => value);
}

/** Without the fields that concern one connection only, and those that `Connection` names (RFC 9110, section 7.6.1). */
export function endToEnd(fields: Field[], connection: string | undefined): Field[] {
  const named = connection?.split(",").map((name) => name.trim().toLowerCase());
  return fields.filter(([name]) => {
    const key = name.toLowerCase();
    return !HOP_BY_HOP.has(key) && !named?.includes(key);
  });
}
