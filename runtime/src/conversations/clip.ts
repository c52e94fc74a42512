const STRING_LENGTHS = [256 * 1024, 16 * 1024, 1024];

const isMedia = (value: unknown): value is { type: string; data: string } => {
  const { type, data } = Object(value) as Record<string, unknown>;
  return (type === "image" || type === "audio") && typeof data === "string";
};

function shorten(value: unknown, length: number): unknown {
  if (isMedia(value) && value.data.length > length) {
    return { type: "text", text: `[This ${value.type} is too large for the history.]` };
  }
  if (typeof value !== "string" || value.length <= length) return value;
  return `${value.slice(0, length).toWellFormed()}\n[${value.length - length} more characters are not kept.]`;
}

/** JSON of at most `maxBytes`, with long texts cut and large media left out if need be. Undefined if that is not enough. */
export function clippedJson(value: object, maxBytes: number): string | undefined {
  const whole = JSON.stringify(value);
  if (Buffer.byteLength(whole) <= maxBytes) return whole;
  for (const length of STRING_LENGTHS) {
    const json = JSON.stringify(value, (_key, part: unknown) => shorten(part, length));
    if (Buffer.byteLength(json) <= maxBytes) return json;
  }
  return undefined;
}
