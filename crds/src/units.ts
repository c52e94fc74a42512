import { z } from "zod";

const QUANTITY = /^([0-9]{1,15}(?:\.[0-9]{1,9})?)(m|k|M|G|T|P|Ki|Mi|Gi|Ti|Pi)?$/;
const DURATION = /^(?:([0-9]{1,7})|(?:([0-9]{1,4})h)?(?:([0-9]{1,5})m)?(?:([0-9]{1,7})s)?)$/;

const FACTORS: Record<string, number> = {
  ...{ k: 1e3, M: 1e6, G: 1e9, T: 1e12, P: 1e15 },
  ...{ Ki: 2 ** 10, Mi: 2 ** 20, Gi: 2 ** 30, Ti: 2 ** 40, Pi: 2 ** 50 },
};

/** A whole number or a string, as Kubernetes takes such values. It is read as a string. */
function intOrString(pattern: RegExp, error: string): z.ZodType<string, string | number> {
  const given = z.union(
    [z.int({ error }).min(0, error), z.string().min(1, error).max(32, error).regex(pattern, error)],
    {
      error: ({ input }) => (input === undefined ? undefined : error),
    },
  );
  return given.transform(String);
}

export const quantitySchema = intOrString(QUANTITY, 'must be a quantity such as 2, 500m, "0.5" or 10Gi');
export const durationSchema = intOrString(DURATION, "must be a duration such as 90s, 15m or 1h30m");

/** In cores or bytes. Throws on a value that `quantitySchema` refuses. */
export function parseQuantity(quantity: string | number): number {
  const [, digits, suffix = ""] = QUANTITY.exec(String(quantity)) ?? [];
  if (digits === undefined) throw new RangeError(`Not a quantity: ${quantity}`);
  return suffix === "m" ? Number(digits) / 1000 : Number(digits) * (FACTORS[suffix] ?? 1);
}

/** A bare number counts seconds. Throws on a value that `durationSchema` refuses. */
export function parseDurationMs(duration: string | number): number {
  const match = duration === "" ? null : DURATION.exec(String(duration));
  if (!match) throw new RangeError(`Not a duration: ${duration}`);
  const [, bare, hours = 0, minutes = 0, seconds = 0] = match;
  return (Number(hours) * 3600 + Number(minutes) * 60 + Number(bare ?? seconds)) * 1000;
}
