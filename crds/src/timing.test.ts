import * as fc from "fast-check";
import { formatTime } from "./conditions.ts";
import { describeFindings } from "./findings.ts";
import { checkTiming, parseTiming } from "./timing.ts";

const CREATED = "2027-01-01T00:00:00Z";
const specOf = (fields) => ({ type: fields.rrule ? "rrule" : "cron", timezone: "UTC", quietHours: [], ...fields });
const quiet = (startTime, endTime, enabled = true) => ({ startTime, endTime, enabled });

function runsOf({ created = CREATED, from = created, ...fields }, count) {
  const { value, faults } = parseTiming(specOf(fields), new Date(created));
  expect(faults).toEqual([]);
  return value.nextRuns(new Date(from), count).map(formatTime);
}

/** A row lists its runs in UTC, briefly: a missing year is 2027, a missing day is that of the run before. "end" closes the list. */
function expectRuns({ runs, ...fields }) {
  let day;
  const words = runs.split(", ");
  const expected = words
    .filter((word) => word !== "end")
    .map((word) => {
      const [time, date] = word.split(" ").reverse();
      day = date ? date.padStart(10, "2027-") : day;
      return `${day}T${time.padEnd(8, ":00")}Z`;
    });
  expect(runsOf(fields, words.length)).toEqual(expected);
}

describe("cron", () => {
  test.each([
    { cron: "*/20 9 * * *", runs: "01-01 09:00, 09:20, 09:40, 01-02 09:00" },
    { cron: "5/30  9, 17 * * *", runs: "01-01 09:05, 09:35, 17:05" },
    { cron: "0 9 * feb Mon-TUE", runs: "02-01 09:00, 02-02 09:00, 02-08 09:00" },
    { cron: "0 9 ? * 7", runs: "01-03 09:00, 01-10 09:00" },
    { cron: "0 0 13 * FRI", runs: "01-08 00:00, 01-13 00:00, 01-15 00:00" },
    { cron: "0 0 L * *", runs: "01-31 00:00, 02-28 00:00" },
    { cron: "0 0 29 2 *", runs: "2028-02-29 00:00, 2032-02-29 00:00" },
    { cron: "@Weekly", runs: "01-03 00:00, 01-10 00:00" },
    { cron: "@midnight", timezone: "Asia/Kolkata", runs: "01-01 18:30, 01-02 18:30" },
    { cron: "@every 1h30m", from: "2027-01-01T22:00Z", runs: "01-01 22:30, 01-02 00:00, 01:30" },
    { cron: "0 9 * * *", start: "2027-03-01T09:00", runs: "03-01 09:00, 03-02 09:00" },
    { cron: "0 9 * * *", from: "2026-12-30T09:00Z", runs: "2026-12-31 09:00" },
    { cron: "*/45 * * * *", type: "heartbeat", runs: "01-01 00:45, 01:00, 01:45" },
    { cron: "*/90 * * * *", type: "heartbeat", runs: "01-01 01:30, 03:00" },
  ])("$cron runs at $runs", expectRuns);
});

describe("RRULE", () => {
  const start = "2027-01-01T09:00";
  test.each([
    {
      rrule: "FREQ=HOURLY;INTERVAL=5",
      created: "2027-01-01T10:11:12.500Z",
      from: "2027-01-02T00:00Z",
      runs: "01-02 01:11:12, 06:11:12",
    },
    { rrule: " rrule:freq=daily; byhour=7; byminute=30;", runs: "01-01 07:30, 01-02 07:30" },
    { rrule: "FREQ=DAILY;INTERVAL=3", start, from: "2027-01-05T00:00Z", runs: "01-07 09:00, 01-10 09:00" },
    { rrule: "FREQ=DAILY;COUNT=3", start, from: "2027-01-01T09:00Z", runs: "01-02 09:00, 01-03 09:00, end" },
    { rrule: "FREQ=DAILY;UNTIL=20270102T090000Z", start, runs: "01-01 09:00, 01-02 09:00, end" },
    {
      rrule: "FREQ=DAILY;UNTIL=20270102",
      start: "2027-01-01 22:00",
      timezone: "America/New_York",
      runs: "01-02 03:00, 01-03 03:00, end",
    },
    { rrule: "FREQ=DAILY", start: "2027-01-01T09:00+02:00", timezone: "Europe/Lisbon", runs: "01-01 07:00" },
    { rrule: "FREQ=WEEKLY;INTERVAL=2;BYDAY=FR,SU", start, runs: "01-01 09:00, 01-03 09:00, 01-15 09:00" },
    { rrule: "FREQ=WEEKLY;INTERVAL=2;BYDAY=FR,SU;WKST=SU", start, runs: "01-01 09:00, 01-10 09:00, 01-15 09:00" },
    { rrule: "FREQ=MONTHLY", start: "2027-01-31", runs: "01-31 00:00, 03-31 00:00, 05-31 00:00" },
    { rrule: "FREQ=MONTHLY;BYDAY=2TU,-1FR", start, runs: "01-12 09:00, 01-29 09:00, 02-09 09:00" },
    { rrule: "FREQ=MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=-1", start, runs: "01-29 09:00, 02-26 09:00" },
    {
      rrule: "FREQ=MONTHLY;BYDAY=MO;BYHOUR=9,17;BYSETPOS=2,3",
      start,
      from: "2027-01-05T00:00Z",
      runs: "01-11 09:00, 02-01 17:00",
    },
    { rrule: "FREQ=YEARLY;BYMONTH=11;BYDAY=4TH", start, runs: "11-25 09:00, 2028-11-23 09:00" },
    { rrule: "FREQ=YEARLY;BYYEARDAY=60", start, runs: "03-01 09:00, 2028-02-29 09:00" },
    { rrule: "FREQ=YEARLY;BYWEEKNO=53;BYDAY=SU", start, runs: "01-03 09:00, 2033-01-02 09:00" },
    { rrule: "FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=29;BYDAY=MO", start, runs: "2044-02-29 09:00, 2072-02-29 09:00" },
    { rrule: "FREQ=HOURLY;BYMINUTE=10,20,30;BYSETPOS=-1", runs: "01-01 00:30, 01:30" },
    { rrule: "FREQ=MINUTELY;INTERVAL=25;BYHOUR=9;BYDAY=MO", start, runs: "01-04 09:05, 09:30, 09:55, 01-11 09:00" },
    { rrule: "FREQ=MINUTELY", start: "1970-01-01T00:00:30Z", runs: "01-01 00:00:30, 00:01:30" },
    { rrule: "FREQ=SECONDLY;INTERVAL=90", runs: "01-01 00:01:30, 00:03:00" },
  ])("$rrule runs at $runs", expectRuns);
});

describe("quiet hours", () => {
  test.each([
    {
      name: "include their start and exclude their end",
      cron: "@hourly",
      quietHours: [quiet("02:00", "04:00")],
      runs: "01-01 01:00, 04:00",
    },
    {
      name: "cross midnight in the schedule's zone",
      cron: "0 */6 * * *",
      timezone: "Asia/Tokyo",
      quietHours: [quiet("18:00", "06:01")],
      runs: "01-01 03:00, 01-02 03:00",
    },
    {
      name: "do nothing unless enabled",
      cron: "@hourly",
      quietHours: [quiet("00:00", "24:00", false)],
      runs: "01-01 01:00",
    },
    {
      name: "may skip any number of runs",
      cron: "* * * * *",
      quietHours: [quiet("00:01", "24:00")],
      runs: "01-02 00:00, 01-03 00:00",
    },
    {
      name: "use up a COUNT",
      rrule: "FREQ=HOURLY;COUNT=4",
      start: "2027-01-01T01:00",
      quietHours: [quiet("02:00", "04:00")],
      runs: "01-01 01:00, 04:00, end",
    },
  ])("$name", ({ name: _, ...row }) => expectRuns(row));
});

describe("clock changes", () => {
  // Berlin goes from 02:00 to 03:00 on 28 March, and from 03:00 back to 02:00 on 31 October, both at 01:00 UTC.
  const spring = { timezone: "Europe/Berlin", from: "2027-03-27T23:45Z" };
  const autumn = { timezone: "Europe/Berlin", from: "2027-10-30T23:45Z" };
  test.each([
    { name: "a skipped time runs later by the gap", ...spring, cron: "30 2 * * *", runs: "03-28 01:30, 03-29 00:30" },
    {
      name: "a skipped RRULE time does too",
      ...spring,
      rrule: "FREQ=DAILY;BYHOUR=2;BYMINUTE=30",
      runs: "03-28 01:30, 03-29 00:30",
    },
    {
      name: "a skipped time that lands on another runs once",
      ...spring,
      cron: "15,30 2,3 * * *",
      runs: "03-28 01:15, 01:30, 03-29 00:15",
    },
    {
      name: "a skipped time that lands in quiet hours does not run",
      ...spring,
      cron: "30 2 * * *",
      quietHours: [quiet("03:00", "04:00")],
      runs: "03-29 00:30",
    },
    { name: "a repeated time runs the first time", ...autumn, cron: "30 2 * * *", runs: "10-31 00:30, 11-01 01:30" },
    {
      name: "a repeated time does not run when asked between the two",
      ...autumn,
      from: "2027-10-31T01:10Z",
      rrule: "FREQ=DAILY;BYHOUR=2;BYMINUTE=30",
      runs: "11-01 01:30",
    },
    {
      name: "hourly cron keeps its rhythm in spring",
      ...spring,
      cron: "30 * * * *",
      runs: "03-28 00:30, 01:30, 02:30",
    },
    {
      name: "hourly cron keeps its rhythm in autumn",
      ...autumn,
      cron: "30 * * * *",
      runs: "10-31 00:30, 01:30, 02:30",
    },
    {
      name: "an hourly RRULE keeps its rhythm",
      ...autumn,
      rrule: "FREQ=HOURLY;BYMINUTE=15",
      runs: "10-31 00:15, 01:15, 02:15",
    },
    {
      name: "45 minutes stay 45 minutes",
      ...autumn,
      rrule: "FREQ=MINUTELY;INTERVAL=45",
      start: "2027-10-31T02:00",
      runs: "10-31 00:00, 00:45, 01:30, 02:15",
    },
    {
      name: "COUNT counts a repeated hour twice",
      ...autumn,
      rrule: "FREQ=HOURLY;COUNT=3",
      start: "2027-10-31T02:00",
      runs: "10-31 00:00, 01:00, 02:00, end",
    },
    {
      name: "every six hours keeps its times of day",
      ...spring,
      rrule: "FREQ=HOURLY;INTERVAL=6",
      start: "2027-03-01",
      runs: "03-28 04:00, 10:00",
    },
    {
      name: "a start in the gap keeps its time on later days",
      ...spring,
      rrule: "FREQ=DAILY",
      start: "2027-03-28T02:30",
      runs: "03-28 01:30, 03-29 00:30",
    },
    {
      name: "a gap of half an hour",
      timezone: "Australia/Lord_Howe",
      from: "2027-10-02T00:00Z",
      cron: "15 2 * * *",
      runs: "10-02 15:45, 10-03 15:15",
    },
    {
      name: "an hourly RRULE across half an hour",
      timezone: "Australia/Lord_Howe",
      from: "2027-10-02T14:30Z",
      rrule: "FREQ=HOURLY",
      runs: "10-02 15:00, 16:00, 17:00",
    },
    {
      name: "a skipped midnight",
      timezone: "America/Santiago",
      from: "2027-09-04T12:00Z",
      cron: "@daily",
      runs: "09-05 04:00, 09-06 03:00",
    },
    {
      name: "a time moved past midnight keeps its order",
      timezone: "America/Nuuk",
      from: "2027-03-27T12:00Z",
      cron: "10,50 0,23 * * *",
      runs: "03-28 01:10, 01:50, 03-29 00:10",
    },
    {
      name: "a skipped day",
      timezone: "Pacific/Apia",
      from: "2011-12-29T00:00Z",
      cron: "0 9 * * *",
      runs: "2011-12-29 19:00, 2011-12-30 19:00, 2011-12-31 19:00",
    },
  ])("$name", ({ name: _, ...row }) => expectRuns(row));

  test("asking at any moment gives the same runs as counting on from an earlier one", async () => {
    const rules = [
      { cron: "*/20 * * * *" },
      { cron: "10,40 0-3,23 * * *" },
      { rrule: "FREQ=MINUTELY;INTERVAL=50" },
      { rrule: "FREQ=HOURLY;INTERVAL=2" },
    ];
    const changes = [
      ["Europe/Berlin", "2027-03-28"],
      ["America/New_York", "2027-11-07"],
      ["Australia/Lord_Howe", "2027-04-04"],
      ["America/Nuuk", "2027-03-28"],
    ];
    const property = fc.property(
      fc.constantFrom(...rules),
      fc.constantFrom(...changes),
      fc.nat(86_400),
      (rule, [timezone, day], seconds) => {
        const first = Date.parse(day) - 12 * 3600_000;
        const later = formatTime(first + seconds * 1000);
        const all = runsOf({ ...rule, timezone, from: first }, 80);
        expect(all).toHaveLength(80);
        expect(all).toEqual([...new Set(all)].sort());
        expect(runsOf({ ...rule, timezone, from: later }, 3)).toEqual(all.filter((run) => run > later).slice(0, 3));
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 100 });
  });
});

describe("refusals", () => {
  const check = (fields) => checkTiming(specOf(fields), new Date(CREATED));
  test.each([
    [{ cron: "0 0 30 2 *" }, "cron: can never fire"],
    [{ cron: "* * * * * *" }, "must have five fields"],
    [{ cron: "2030-01-01T00:00:00Z" }, "must have five fields"],
    [{ cron: "0 24 * * *" }, 'bad hour field, "24"'],
    [{ cron: "*/0 * * * *" }, "bad minute field"],
    [{ cron: "*/90 * * * *" }, "bad minute field"],
    [{ cron: "0 0 * * funday" }, "bad day of week field"],
    [{ cron: "CRON_TZ=UTC 0 0 * * *" }, '"timezone"'],
    [{ cron: "@reboot" }, "unknown descriptor"],
    [{ cron: "@every 59s" }, "once a minute"],
    [{ cron: "@every 5" }, "needs a duration"],
    [{ cron: "0 3 * * *", quietHours: [quiet("22:00", "06:00")] }, "quietHours: cover every run"],
    [{ cron: "@daily", start: "2027-02-30" }, "start: must be a real date"],
    [{ cron: "@daily", start: "01/02/2027" }, "start: must be a real date"],
    [{ rrule: "FREQ=SECONDLY" }, "once a minute"],
    [{ rrule: "FREQ=MINUTELY;BYSECOND=0,30" }, "once a minute"],
    [{ rrule: "FREQ=MINUTELY;BYMONTH=2;BYMONTHDAY=30" }, "can never fire"],
    [{ rrule: "FREQ=MINUTELY;INTERVAL=2;BYMINUTE=1" }, "can never fire"],
    [{ rrule: "FREQ=WEEKLY;BYDAY=MO;BYSETPOS=2" }, "can never fire"],
    [{ rrule: "FREQ=YEARLY;BYWEEKNO=20;BYMONTH=1" }, "can never fire"],
    [{ rrule: "FREQ=DAILY;UNTIL=20200101" }, "its UNTIL leaves no run"],
    [{ rrule: "FREQ=DAILY;COUNT=5", start: "2020-01-01" }, "its COUNT leaves no run"],
    [{ rrule: "BYHOUR=9" }, "needs FREQ"],
    [{ rrule: "FREQ=DAILY;BYHOURS=9" }, "nearest known name is BYHOUR"],
    [{ rrule: "FREQ=DAILY,BYHOUR=9" }, 'Separate parts with ";"'],
    [{ rrule: "FREQ=DAILY;BYHOUR=24" }, '"24" in BYHOUR'],
    [{ rrule: "FREQ=DAILY;BYHOUR=1;BYHOUR=2" }, "BYHOUR twice"],
    [{ rrule: "FREQ=DAILY;INTERVAL=0" }, "in INTERVAL"],
    [{ rrule: "FREQ=DAILY;COUNT=10001" }, "1 to 10000"],
    [{ rrule: "FREQ=MONTHLY;BYMONTHDAY=0" }, "in BYMONTHDAY"],
    [{ rrule: "FREQ=MONTHLY;BYDAY=6MO" }, "past the 5"],
    [{ rrule: "FREQ=WEEKLY;BYDAY=MON" }, "in BYDAY"],
    [{ rrule: "FREQ=WEEKLY;BYDAY=1MO" }, "only with FREQ=MONTHLY"],
    [{ rrule: "FREQ=DAILY;COUNT=2;UNTIL=20300101" }, "both COUNT and UNTIL"],
    [{ rrule: "DTSTART:20270101T000000Z\nRRULE:FREQ=DAILY" }, '"start"'],
  ])("%j: %s", (fields, message) => {
    const { value, faults } = check(fields);
    expect(describeFindings(faults)).toContain(message);
    expect(value).toBeUndefined();
  });

  test("an hour without a minute draws a warning, unless a start gives the minute", () => {
    expect(describeFindings(check({ rrule: "FREQ=DAILY;BYHOUR=9" }).warnings)).toContain("BYMINUTE=0");
    expect(check({ rrule: "FREQ=DAILY;BYHOUR=9", start: "2027-01-01" })).toMatchObject({ faults: [], warnings: [] });
  });

  test("any mixture of rule fragments gives runs or a fault, and never throws", async () => {
    const join = (words, separator, size) =>
      fc.array(fc.constantFrom(...words.split(" ")), size).map((parts) => parts.join(separator));
    const cron = fc.array(join("* * * 1 5 31 - / , L W # ? + mon feb", "", { minLength: 1, maxLength: 2 }), {
      minLength: 5,
      maxLength: 5,
    });
    const parts =
      "BYDAY=-1SU BYDAY=MO,53TU BYWEEKNO=-53 BYYEARDAY=-366 BYMONTHDAY=-31 BYSETPOS=-366 INTERVAL=1000000 COUNT=1 WKST=SA BYHOUR= UNTIL=99991231";
    const rrule = fc.tuple(
      fc.constantFrom("YEARLY", "MONTHLY", "WEEKLY", "HOURLY"),
      join(parts, ";", { maxLength: 3 }),
    );
    const rule = fc.oneof(
      cron.map((fields) => ({ cron: fields.join(" ") })),
      rrule.map(([freq, rest]) => ({ rrule: `FREQ=${freq};${rest}` })),
    );
    const isTaken = (fields) => {
      const { value, faults } = check(fields);
      expect(value ? value.nextRuns(new Date(CREATED), 1) : faults).toHaveLength(1);
      return value !== undefined;
    };
    await fc.assert(
      fc.property(rule, (fields) => void isTaken(fields)),
      { seed: 1, numRuns: 200 },
    );
    const valid = [{ cron: "5 1 L feb ?" }, { cron: "*/5 1-5 * * mon" }, { rrule: "FREQ=MONTHLY;BYDAY=-1SU;WKST=SA" }];
    expect(valid.filter((fields) => !isTaken(fields))).toEqual([]);
  });
});
