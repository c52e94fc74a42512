import { z } from "zod";

/** A setting is missing or wrong. The message names it, and never holds its value. */
export class ConfigError extends Error {
  override readonly name = "ConfigError";
}

export type Environment = Readonly<Record<string, string | undefined>>;

/** Parses the environment with a schema keyed by variable name. Values are trimmed, and a blank one counts as unset. */
export function parseConfig<Config>(schema: z.ZodType<Config>, environment: Environment): Config {
  const given = Object.entries(environment).map(([name, value]) => [name, value?.trim()] as const);
  const result = schema.safeParse(Object.fromEntries(given.filter(([, value]) => value)), {
    error: (issue) => (issue.input === undefined ? "is required" : undefined),
  });
  if (result.success) return result.data;
  const faults = result.error.issues.map(({ path, message }) => `${path.join(".")}: ${message}`);
  throw new ConfigError(`Invalid configuration. ${faults.join("; ")}`);
}

const unlessMissing =
  (message: string) =>
  ({ input }: { input?: unknown }): string | undefined =>
    input === undefined ? undefined : message;

function parseJson(text: string, context: z.RefinementCtx): unknown {
  try {
    return JSON.parse(text);
  } catch {
    context.addIssue("must be JSON"); // The parser's own message quotes the text, which may hold a secret.
    return z.NEVER;
  }
}

const splitList = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean);

/** Schemas for the kinds of value that an environment variable holds. */
export const setting = {
  text: z.string(),
  flag: z.stringbool({ error: "must be true or false" }),
  count: z.coerce.number({ error: "must be a number" }).int().min(1),
  seconds: z.coerce.number({ error: "must be a number of seconds" }).min(0),
  /** 0 asks the system for a free port. */
  port: z.coerce.number({ error: "must be a port number" }).int().min(0).max(65_535),
  /** An http or https URL, returned without a trailing slash. */
  url: z
    .url({ protocol: /^https?$/, error: unlessMissing("must be an http or https URL") })
    .transform((url) => url.replace(/\/+$/, "")),
  /** Like `url`, but kept to the letter, because it is compared and not fetched. */
  exactUrl: z.url({ protocol: /^https?$/, error: unlessMissing("must be an http or https URL") }),
  postgresUrl: z.url({ protocol: /^postgres(ql)?$/, error: unlessMissing("must be a postgres:// URL") }),
  /** Items separated by commas or white space. */
  list: <Item>(item: z.ZodType<Item, string>): z.ZodType<Item[], string> =>
    z.string().transform(splitList).pipe(z.array(item)),
  json: <Value>(schema: z.ZodType<Value>): z.ZodType<Value, string> => z.string().transform(parseJson).pipe(schema),
};
