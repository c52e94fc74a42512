import { DAY, dayOf, HOUR, MINUTE } from "./recurrence.ts";

/** A zone's offset from UTC around one day: `before` until the instant `changeAt`, and `after` from then on. */
export interface Offsets {
  before: number;
  after: number;
  changeAt: number;
}

/** One moment, as an instant and as a zone's clock shows it. */
export interface Moment {
  instant: number;
  wall: number;
}

/** At most one for each zone that exists. */
const formats = new Map<string, Intl.DateTimeFormat>();

function offsetAt(zone: string, instant: number): number {
  if (zone === "UTC") return 0;
  const key = zone.toLowerCase();
  const format = formats.get(key) ?? new Intl.DateTimeFormat("en-US", { timeZone: zone, timeZoneName: "longOffset" });
  formats.set(key, format);
  return parseOffset(format.format(instant * 1000).split("GMT")[1] ?? "");
}

function parseOffset(text: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /^([+-])(\d\d):?(\d\d)?:?(\d\d)?$/.exec(text) ?? [];
  return (sign === "-" ? -1 : 1) * (Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds));
}

/** Relies on no zone changing its clocks twice in three days. */
export function offsetsAround(zone: string, day: number): Offsets {
  let [early, late] = [(day - 1) * DAY, (day + 2) * DAY];
  const [before, after] = [offsetAt(zone, early), offsetAt(zone, late)];
  if (before === after) return { before, after, changeAt: Infinity };
  while (late - early > 1) {
    const middle = Math.floor((early + late) / 2);
    if (offsetAt(zone, middle) === before) early = middle;
    else late = middle;
  }
  return { before, after, changeAt: late };
}

/** `offsetsAround` for rising days. Reading a zone is slow, so a steady offset is confirmed three days at a time. */
export function followOffsets(zone: string): (day: number) => Offsets {
  let offsets: Offsets | undefined;
  let steadyUntil = -Infinity;
  return (day) => {
    const isNear = day + 2 > steadyUntil && day - 1 <= steadyUntil;
    if (isNear && offsetAt(zone, (steadyUntil + 3) * DAY) === offsets?.after) steadyUntil += 3;
    if (offsets && day + 2 <= steadyUntil) return offsets;
    offsets = offsetsAround(zone, day);
    steadyUntil = offsets.before === offsets.after ? day + 2 : -Infinity;
    return offsets;
  };
}

/** A repeated time means the first of the two. A skipped time is later by the length of the gap. */
export function toInstant(wall: number, { before, after, changeAt }: Offsets): number {
  const onlyAfterChange = wall - before >= changeAt && wall - after >= changeAt;
  return wall - (onlyAfterChange ? after : before);
}

export function momentAt(zone: string, instant: number): Moment {
  return { instant, wall: instant + offsetAt(zone, instant) };
}

const TIME =
  /^(\d{4})-?(\d\d)-?(\d\d)(?:(?:T| +)(\d\d?):?(\d\d)(?::?(\d\d)(?:[.,]\d+)?)? *(Z|UTC|[+-](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?)?$/i;

export const TIME_RULE = "must be a real date and time from 1970 on, such as 2030-01-31T09:00";

/** Reads an ISO 8601 date, with or without a time and an offset. Without an offset it is a time in the zone. */
export function parseMoment(text: string, zone: string, defaultTime = "00:00:00"): Moment | undefined {
  const [, year, month = "", day = "", hour, minute = "", second = "00", offset] = TIME.exec(text.trim()) ?? [];
  if (year === undefined) return undefined;
  const written = `${year}-${month}-${day}T${hour ? `${hour.padStart(2, "0")}:${minute}:${second}` : defaultTime}`;
  const wall = Date.parse(`${written}Z`) / 1000;
  // Date.parse turns 30 February into a day in March.
  if (!(wall >= 0) || !new Date(wall * 1000).toISOString().startsWith(written)) return undefined;
  if (offset) return momentAt(zone, wall - parseOffset(offset));
  return { wall, instant: toInstant(wall, offsetsAround(zone, dayOf(wall))) };
}
