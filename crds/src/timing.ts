// When a schedule fires. Nothing here needs Node, so a browser can preview a rule with the scheduler's own code.
import { refused, type Finding, type Parsed } from "./findings.ts";
import { momentAt, parseMoment, TIME_RULE, type Moment } from "./recurrence/clock.ts";
import { parseCron, parseHeartbeat } from "./recurrence/cron.ts";
import { NO_QUIET_HOURS, occurrences, QuietHours, type Calendar } from "./recurrence/occurrences.ts";
import { DAY, RuleError, type Recurrence } from "./recurrence/recurrence.ts";
import { parseRuleParts, type RuleParts } from "./recurrence/rrule-parts.ts";
import { buildRRule } from "./recurrence/rrule.ts";
import { ruleField, type ScheduleSpec } from "./schedule.ts";

/** The longest wait for any date on any weekday: 29 February, across a century that has no leap day. */
const HORIZON_YEARS = 40;
const HORIZON = HORIZON_YEARS * 366 * DAY;
const END_OF_TIME = Date.UTC(9998, 0) / 1000;

export type TimingSpec = Pick<ScheduleSpec, "type" | "cron" | "rrule" | "start" | "timezone" | "quietHours">;

export interface Timing {
  /** Up to `count` runs that come strictly after a time, in order and outside the quiet hours. */
  nextRuns: (after: Date, count: number) => Date[];
  /** What to tell the owner once there is no next run. */
  whyFinished: string;
}

const toSeconds = (date: Date): number => Math.floor(date.getTime() / 1000);

/** Reads a schedule's rule. Without a `start`, the rule counts from `created`, the object's creation. */
export function parseTiming(spec: TimingSpec, created: Date): Parsed<Timing> {
  const zone = spec.timezone;
  const anchor = spec.start ? parseMoment(spec.start, zone) : momentAt(zone, toSeconds(created));
  if (!anchor) return refused("start", TIME_RULE);
  try {
    const { recurrence, warnings } = parseRule(spec, anchor);
    const calendar = { recurrence, zone, anchor };
    const quiet = new QuietHours(spec.quietHours);
    // A cron expression has no beginning of its own.
    const earliest = spec.start || spec.type === "rrule" ? anchor.instant : 0;
    const nextRuns = (after: Date, count: number): Date[] =>
      findRuns(calendar, quiet, Math.max(toSeconds(after) + 1, earliest), count).map((run) => new Date(run * 1000));
    return { value: { nextRuns, whyFinished: explainEnd(spec, recurrence) }, faults: [], warnings };
  } catch (error) {
    if (error instanceof RuleError) return refused(ruleField(spec.type), error.message);
    throw error;
  }
}

function explainEnd({ start }: TimingSpec, { count, until }: Recurrence): string {
  if (count === undefined)
    return until === undefined ? "The rule has no further run." : "The rule has no further run before its UNTIL.";
  const from = start ? `its start, ${start}` : "its creation";
  return `The schedule counts its COUNT=${count} from ${from}, so all those runs are past. Give it a later start to count anew.`;
}

/** `parseTiming`, but it also refuses a schedule that has no run after its creation, and says why. */
export function checkTiming(spec: TimingSpec, created: Date): Parsed<Timing> {
  const parsed = parseTiming(spec, created);
  if (!parsed.value || parsed.value.nextRuns(created, 1).length > 0) return parsed;
  const field = ruleField(spec.type);
  const firesWith = (change: Partial<TimingSpec>): boolean =>
    parseTiming({ ...spec, ...change }, created).value?.nextRuns(created, 1).length === 1;
  if (spec.quietHours.some(({ enabled }) => enabled) && firesWith({ quietHours: [] })) {
    return refused("quietHours", "cover every run, so the schedule can never fire");
  }
  const [bound, limit] = (field === "rrule" && /(COUNT|UNTIL)[^;]*/i.exec(spec.rrule ?? "")) || [];
  if (bound && limit && firesWith({ rrule: spec.rrule?.replace(bound, "") })) {
    return refused(field, `can never fire: its ${limit.toUpperCase()} leaves no run in the future`);
  }
  return refused(field, `can never fire: no date and time in the next ${HORIZON_YEARS} years matches it`);
}

/** Reads a time such as `2030-01-31T09:00:00Z`. One without an offset is in the zone. */
export function parseTime(text: string, zone: string): Date | undefined {
  const moment = parseMoment(text, zone);
  return moment && new Date(moment.instant * 1000);
}

function parseRule(spec: TimingSpec, anchor: Moment): { recurrence: Recurrence; warnings: Finding[] } {
  if (spec.type === "cron") return { recurrence: parseCron(spec.cron ?? "", anchor), warnings: [] };
  if (spec.type === "heartbeat") return { recurrence: parseHeartbeat(spec.cron ?? "", anchor), warnings: [] };
  const parts = parseRuleParts(spec.rrule ?? "", spec.timezone);
  return { recurrence: buildRRule(parts, anchor), warnings: spec.start ? [] : findUnanchored(parts) };
}

function findUnanchored({ FREQ, BYHOUR, BYMINUTE }: RuleParts): Finding[] {
  if (!BYHOUR || BYMINUTE || FREQ === "MINUTELY" || FREQ === "SECONDLY") return [];
  const message =
    "has no BYMINUTE, so it fires at the minute of the schedule's creation. Add BYMINUTE=0 to fire on the hour";
  return [{ field: "rrule", message }];
}

function findRuns(calendar: Calendar, quiet: QuietHours, first: number, count: number): number[] {
  const last = Math.min(first + HORIZON * count, calendar.recurrence.until ?? Infinity, END_OF_TIME);
  const isCounted = counter(calendar, last);
  const runs: number[] = [];
  for (const instant of count > 0 ? occurrences(calendar, quiet, first, last) : []) {
    if (!isCounted(instant) || runs.push(instant) === count) break;
  }
  return runs;
}

/** Says of rising instants whether each is within COUNT. An occurrence in quiet hours uses one up too. */
function counter(calendar: Calendar, last: number): (instant: number) => boolean {
  let left = calendar.recurrence.count;
  let reached = -Infinity;
  const all = occurrences(calendar, NO_QUIET_HOURS, calendar.anchor.instant, last);
  return (instant) => {
    if (left === undefined) return true;
    for (; left > 0 && reached < instant; left--) {
      const next = all.next();
      reached = next.done ? Infinity : next.value;
    }
    return reached >= instant;
  };
}
