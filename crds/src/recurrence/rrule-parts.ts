import { quote } from "../findings.ts";
import { nearestName } from "../parse.ts";
import { parseMoment } from "./clock.ts";
import { ascending, RuleError, TOO_OFTEN } from "./recurrence.ts";

const MAX_COUNT = 10_000;
const MAX_INTERVAL = 1_000_000;

const FREQUENCIES = ["YEARLY", "MONTHLY", "WEEKLY", "DAILY", "HOURLY", "MINUTELY", "SECONDLY"] as const;
export type Frequency = (typeof FREQUENCIES)[number];

/** In the order of `Date.getUTCDay`. */
export const WEEKDAYS = ["SU", "MO", "TU", "WE", "TH", "FR", "SA"];

/** The least and greatest value of each numeric list. One that may be negative may not be 0. */
const RANGES = {
  BYSECOND: [0, 59],
  BYMINUTE: [0, 59],
  BYHOUR: [0, 23],
  BYMONTHDAY: [-31, 31],
  BYYEARDAY: [-366, 366],
  BYWEEKNO: [-53, 53],
  BYMONTH: [1, 12],
  BYSETPOS: [-366, 366],
} as const;
type ListName = keyof typeof RANGES;

const PART_NAMES = ["FREQ", "INTERVAL", "COUNT", "UNTIL", "WKST", "BYDAY", ...Object.keys(RANGES)];

/** An RRULE (RFC 5545, section 3.3.10) with each part checked. */
export interface RuleParts extends Partial<Record<ListName, number[]>> {
  FREQ: Frequency;
  INTERVAL: number;
  WKST: string;
  BYDAY?: string[];
  COUNT?: number;
  /** An instant. */
  UNTIL?: number;
}

/** Stricter than the RRULE library, which drops what it cannot read and would then fire at the wrong times. */
export function parseRuleParts(text: string, zone: string): RuleParts {
  const given = splitParts(text);
  const read = <Value>(name: string, parse: (value: string, name: string) => Value): Value | undefined => {
    const value = given.get(name);
    return value === undefined ? undefined : parse(value, name);
  };
  const FREQ = read("FREQ", oneOf(FREQUENCIES));
  if (!FREQ) throw new RuleError("needs FREQ, as in FREQ=DAILY;BYHOUR=9;BYMINUTE=0");
  const parts: RuleParts = {
    FREQ,
    INTERVAL: read("INTERVAL", numberIn(1, MAX_INTERVAL)) ?? 1,
    WKST: read("WKST", oneOf(WEEKDAYS)) ?? "MO",
    BYDAY: read("BYDAY", (list) => [...new Set(list.split(",").map(parseWeekday))]),
    COUNT: read("COUNT", numberIn(1, MAX_COUNT)),
    UNTIL: read("UNTIL", (value) => parseUntil(value, zone)),
  };
  for (const [name, [min, max]] of Object.entries(RANGES)) {
    const parse = numberIn(min, max);
    parts[name as ListName] = read(name, (list) => ascending(list.split(",").map((value) => parse(value, name))));
  }
  checkCombination(parts);
  return parts;
}

function splitParts(text: string): Map<string, string> {
  const body = text.toUpperCase().replace(/\s/g, "");
  if (body.includes("DTSTART")) throw new RuleError('cannot hold DTSTART. Use the fields "start" and "timezone"');
  const parts = new Map<string, string>();
  for (const part of body
    .replace(/^RRULE:/, "")
    .split(";")
    .filter(Boolean)) {
    const [, name, value = ""] = /^([^=]+)=([^=]*)$/.exec(part) ?? [];
    if (name === undefined) throw new RuleError(`has ${quote(part)} where NAME=VALUE belongs. Separate parts with ";"`);
    if (!PART_NAMES.includes(name)) {
      throw new RuleError(
        `has the unknown part ${quote(name)}; the nearest known name is ${nearestName(name, PART_NAMES) ?? ""}`,
      );
    }
    if (parts.has(name)) throw new RuleError(`has ${name} twice`);
    parts.set(name, value);
  }
  return parts;
}

const badValue = (name: string, value: string, wanted: string): RuleError =>
  new RuleError(`has ${quote(value)} in ${name}, which takes ${wanted}`);

function oneOf<Choice extends string>(choices: readonly Choice[]): (value: string, name: string) => Choice {
  return (value, name) => {
    const choice = choices.find((each) => each === value);
    if (!choice) throw badValue(name, value, `one of ${choices.join(", ")}`);
    return choice;
  };
}

function numberIn(min: number, max: number): (value: string, name: string) => number {
  return (value, name) => {
    const number = /^[+-]?\d+$/.test(value) ? Number(value) : NaN;
    if (number >= min && number <= max && (min >= 0 || number !== 0)) return number;
    throw badValue(name, value, min < 0 ? `1 to ${max}, or -1 to ${min} from the end` : `${min} to ${max}`);
  };
}

function parseWeekday(value: string): string {
  const [, ordinal, weekday = ""] = /^([+-]?\d+)?([A-Z]{2})$/.exec(value) ?? [];
  if (!WEEKDAYS.includes(weekday))
    throw badValue("BYDAY", value, "MO, TU, WE, TH, FR, SA and SU, or the like of 2MO and -1FR");
  return ordinal === undefined ? weekday : `${numberIn(-53, 53)(ordinal, "BYDAY")}${weekday}`;
}

function parseUntil(value: string, zone: string): number {
  const until = parseMoment(value, zone, "23:59:59");
  if (!until) throw badValue("UNTIL", value, "a real date or time, such as 20301231 or 20301231T170000Z");
  return until.instant;
}

function checkCombination(parts: RuleParts): void {
  const freqIs = (...frequencies: Frequency[]): boolean => frequencies.includes(parts.FREQ);
  const numbered = parts.BYDAY?.some((weekday) => /\d/.test(weekday));
  const pastFifth = parts.BYDAY?.some((weekday) => Math.abs(parseInt(weekday)) > 5);
  const faults: [unknown, string][] = [
    [parts.BYSECOND && parts.BYSECOND.length > 1, TOO_OFTEN],
    [parts.COUNT !== undefined && parts.UNTIL !== undefined, "cannot have both COUNT and UNTIL"],
    [parts.BYWEEKNO && !freqIs("YEARLY"), "can have BYWEEKNO only with FREQ=YEARLY"],
    [parts.BYMONTHDAY && freqIs("WEEKLY"), "cannot have BYMONTHDAY with FREQ=WEEKLY"],
    [parts.BYYEARDAY && freqIs("DAILY", "WEEKLY", "MONTHLY"), `cannot have BYYEARDAY with FREQ=${parts.FREQ}`],
    [numbered && !freqIs("MONTHLY", "YEARLY"), "can number a day in BYDAY only with FREQ=MONTHLY or FREQ=YEARLY"],
    [pastFifth && (freqIs("MONTHLY") || parts.BYMONTH), "numbers a day in BYDAY past the 5 that a month can have"],
    [numbered && parts.BYWEEKNO, "cannot number a day in BYDAY together with BYWEEKNO"],
  ];
  const fault = faults.find(([applies]) => applies);
  if (fault) throw new RuleError(fault[1]);
}
