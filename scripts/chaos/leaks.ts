// Searches what an administrator can read for what nobody should.
import type { Verdict } from "./rules.ts";

/** The start of a JSON Web Token's header and payload. It finds the tokens that the run never held. */
const ANY_TOKEN = /eyJ[\w-]{8,}\.eyJ[\w-]{8,}/;

export interface Place {
  name: string;
  text: string;
  /** Known to be in the text. If the search misses it, it would miss a secret. */
  marker: string;
}

/** As it is, escaped for a URL, in hex, and inside base64 at each of the three offsets. */
function spellingsOf(secret: string): string[] {
  const bytes = Buffer.from(secret);
  const inBase64 = [0, 1, 2].flatMap((skipped) => {
    const whole = bytes.subarray(skipped, skipped + Math.floor((bytes.length - skipped) / 3) * 3);
    return [whole.toString("base64"), whole.toString("base64url")];
  });
  return [...new Set([secret, encodeURIComponent(secret), bytes.toString("hex"), ...inBase64])];
}

const holds = (text: string, secret: string): boolean => spellingsOf(secret).some((each) => text.includes(each));

/** `secrets` maps each value to what it is. A violation never repeats the value. */
export function checkLeaks(places: Place[], secrets: Map<string, string>): Verdict {
  const violations = places.flatMap(({ name, text, marker }) => [
    ...(holds(text, marker) ? [] : [`The search did not find its marker in the ${name}`]),
    ...[...secrets].filter(([value]) => holds(text, value)).map(([, what]) => `The ${name} hold ${what}`),
    ...(ANY_TOKEN.test(text) ? [`The ${name} hold a token`] : []),
  ]);
  return { checked: places.length * secrets.size, violations };
}
