import { ApiError } from "../errors.ts";

const MAX_DEPTH = 32;
const MAX_ITEMS = 10_000;

/** The index of the quote that ends the string which opens at `start`, or the text's length. */
function endOfString(text: string, start: number): number {
  let index = start + 1;
  while (index < text.length && text[index] !== '"') index += text[index] === "\\" ? 2 : 1;
  return index;
}

/**
 * Bounds the depth and the item count of JSON before it is parsed. `[{},{},…]` takes twenty times its size as objects,
 * and far more as validation errors. An empty list or object counts as one item. Syntax is left to the parser.
 * @throws ApiError InvalidInput
 */
export function requireModestJson(text: string): void {
  let [depth, items] = [0, 0];
  for (let index = 0; index < text.length; index++) {
    const character = text.charAt(index);
    if (character === '"') index = endOfString(text, index);
    else if (character === "]" || character === "}") depth--;
    else if (character === ",") items++;
    else if (character === "[" || character === "{") [depth, items] = [depth + 1, items + 1];
    if (depth > MAX_DEPTH)
      throw new ApiError("InvalidInput", `The input is nested more than ${MAX_DEPTH} levels deep.`);
    if (items > MAX_ITEMS) throw new ApiError("InvalidInput", `The input has more than ${MAX_ITEMS} fields and items.`);
  }
}
