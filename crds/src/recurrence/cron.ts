import { Cron, CronPattern } from "croner";
import { quote } from "../findings.ts";
import { durationSchema, parseDurationMs } from "../units.ts";
import type { Moment } from "./clock.ts";
import { buildInterval } from "./interval.ts";
import { dateOf, dayOf, MINUTE, modulo, RuleError, timesOfDay, type Recurrence } from "./recurrence.ts";

const DESCRIPTORS = new Map([
  ["@hourly", "0 * * * *"],
  ["@daily", "0 0 * * *"],
  ["@midnight", "0 0 * * *"],
  ["@weekly", "0 0 * * 0"],
  ["@monthly", "0 0 1 * *"],
  ["@yearly", "0 0 1 1 *"],
  ["@annually", "0 0 1 1 *"],
]);

const FIELDS = [
  { name: "minute", values: "0 to 59" },
  { name: "hour", values: "0 to 23" },
  { name: "day of month", values: "1 to 31" },
  { name: "month", values: "1 to 12 or JAN to DEC" },
  { name: "day of week", values: "0 to 7 or SUN to SAT" },
];

/** `sloppyRanges` admits `5/15`, which the cron of Kubernetes and of Humr both take. */
const OPTIONS = { mode: "5-part", sloppyRanges: true } as const;

export function parseCron(text: string, anchor: Moment): Recurrence {
  const expression = text.toLowerCase().replace(/\s+/g, " ");
  if (expression.startsWith("@every")) return parseEvery(expression.slice("@every".length).replaceAll(" ", ""), anchor);
  const fields = splitFields(DESCRIPTORS.get(expression) ?? expression);
  const pattern = new CronPattern(fields.join(" "), undefined, OPTIONS);
  const chosen = (flags: number[]): number[] => flags.flatMap((flag, value) => (flag ? [value] : []));
  const hours = chosen(pattern.hour);
  const times = timesOfDay(hours, chosen(pattern.minute), 0);
  const matching = followDays(new Cron(["0", "0", ...fields.slice(2)].join(" "), { ...OPTIONS, utcOffset: 0 }));
  return {
    realTime: hours.length === 24,
    *days(first, last) {
      for (const day of matching(first, last)) yield { day, times: () => times };
    },
  };
}

/** The days on which a pattern fires. Months of one name, length and first weekday share the library's slow answer. */
function followDays(midnights: Cron): (first: number, last: number) => Iterable<number> {
  const known = new Map<string, number[]>();
  const dayAfter = (day: number): number => dayOf((midnights.nextRun(dateOf(day))?.getTime() ?? Infinity) / 1000);
  return function* (first, last) {
    for (let next = dayAfter(first - 1); next <= last;) {
      const [year, month] = [dateOf(next).getUTCFullYear(), dateOf(next).getUTCMonth()];
      const [start, end] = [dayOf(Date.UTC(year, month) / 1000), dayOf(Date.UTC(year, month + 1) / 1000)];
      const kind = [month, end - start, modulo(start, 7)].join();
      const indexes = known.get(kind) ?? [];
      if (!known.has(kind))
        for (let day = dayAfter(start - 1); day < end; day = dayAfter(day)) indexes.push(day - start);
      known.set(kind, indexes);
      yield* indexes.map((index) => start + index).filter((day) => day >= first && day <= last);
      next = dayAfter(end - 1);
    }
  };
}

/** Humr writes "every N minutes" as a step in the minute field, which cron cannot take past 60. */
export function parseHeartbeat(text: string, anchor: Moment): Recurrence {
  const minutes = Number(/^\*\/(\d{1,6})(\s+\*){4}$/.exec(text)?.[1]);
  return minutes > 60 ? buildInterval(minutes * MINUTE, anchor) : parseCron(text, anchor);
}

function parseEvery(duration: string, anchor: Moment): Recurrence {
  if (!/[hms]$/.test(duration) || !durationSchema.safeParse(duration).success) {
    throw new RuleError("needs a duration after @every, such as 90m or 1h30m");
  }
  return buildInterval(parseDurationMs(duration) / 1000, anchor);
}

function splitFields(expression: string): string[] {
  if (/^(cron_)?tz=/.test(expression)) throw new RuleError('cannot name a time zone. Use the field "timezone"');
  if (expression.startsWith("freq=")) throw new RuleError('holds an RRULE. Put it in the field "rrule"');
  if (expression.startsWith("@")) {
    throw new RuleError(`has an unknown descriptor. Use ${[...DESCRIPTORS.keys()].join(", ")} or @every`);
  }
  const fields = expression.replace(/ ?, ?/g, ",").split(" ");
  if (fields.length !== FIELDS.length) {
    throw new RuleError(`must have five fields (${FIELDS.map(({ name }) => name).join(", ")}), not ${fields.length}`);
  }
  for (const [index, { name, values }] of FIELDS.entries()) {
    if (isPattern(fields.map((field, other) => (other === index ? field : "*")))) continue;
    const hint = `It takes ${values}, in lists, rising ranges and steps within that span`;
    throw new RuleError(`has a bad ${name} field, ${quote(fields[index] ?? "")}. ${hint}`);
  }
  return fields;
}

function isPattern(fields: string[]): boolean {
  try {
    new CronPattern(fields.join(" "), undefined, OPTIONS);
    return true;
  } catch {
    return false;
  }
}
