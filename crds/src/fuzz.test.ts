// FUZZ_RUNS multiplies the number of cases, and FUZZ_SEED chooses others.
import * as fc from "fast-check";
import { Cron } from "croner";
import { RRuleTemporal } from "rrule-temporal";
import { parse } from "yaml";
import { checkConfigMap } from "./config-map.ts";
import { describeFindings } from "./findings.ts";
import { parseInstanceStatus } from "./instance-status.ts";
import { ownerMetadata, readOwner } from "./owner.ts";
import { followOffsets, offsetsAround } from "./recurrence/clock.ts";
import { parseScheduleStatus } from "./schedule-status.ts";
import { checkTiming, parseTime, parseTiming } from "./timing.ts";
import { durationSchema, parseDurationMs, parseQuantity, quantitySchema } from "./units.ts";
import { parseYamlDocuments, YamlError } from "./yaml.ts";

const scale = Number(process.env.FUZZ_RUNS ?? 1);
const seed = Number(process.env.FUZZ_SEED ?? 1);
const fuzz = (name, runs, arbitraries, check) =>
  test(name, () => fc.assert(fc.property(...arbitraries, check), { seed, numRuns: runs * scale }), 30_000 * scale);

/** For a `check` that returns whether the parser took its input. It must take each of `valid`, and some of `any`. */
const fuzzParser = (name, runs, { any, valid }, check) =>
  test(
    name,
    () => {
      let taken = 0;
      const property = fc.property(...any, (...input) => void (taken += Number(check(...input))));
      fc.assert(property, { seed, numRuns: runs * scale });
      expect(taken).toBeGreaterThan(0);
      expect(valid.filter((input) => !check(...input))).toEqual([]);
    },
    30_000 * scale,
  );

const mixture = (words, maxLength = 20) => fc.string({ unit: fc.constantFrom(...words), maxLength, size: "max" });
const some = (item, maxLength = 3) => fc.uniqueArray(item, { minLength: 1, maxLength });
const maybe = (item) => fc.option(item, { nil: undefined, freq: 2 });
const signed = (max) => fc.integer({ min: -max, max }).filter(Boolean);
const DAYS = ["MO", "TU", "WE", "TH", "FR", "SA", "SU"];
const weekday = fc.constantFrom(...DAYS);
const zone = fc.constantFrom(
  "UTC",
  "Europe/Lisbon",
  "America/Nuuk",
  "Australia/Lord_Howe",
  "Africa/Casablanca",
  "Pacific/Apia",
);
const moment = fc.date({ min: new Date("1971-01-01"), max: new Date("2110-01-01"), noInvalidDate: true });
const ruleOf = (parts) =>
  Object.entries(parts)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`))
    .join(";");
const timingOf = (fields, created) => parseTiming({ timezone: "UTC", quietHours: [], ...fields }, created);

const YAML = [
  ..."[]{}:,-?|>'\"#\\ \t\n\r\0\uFEFF\uD800",
  ": ",
  "\n  ",
  "&a ",
  "*a",
  "&b ",
  "*b ",
  "<<: ",
  "---\n",
  "...\n",
];
const TAGS = [
  "!!binary ",
  "!!set ",
  "!!omap ",
  "!!timestamp ",
  "!!int ",
  "! ",
  "%YAML 1.1\n---\n",
  "__proto__",
  "constructor",
];

fuzzParser(
  "YAML gives bounded data or a YamlError",
  500,
  {
    any: [mixture([...YAML, ...TAGS, "a", "1"]), fc.boolean()],
    valid: [
      ["a: [1, {b: 'c'}]\n---\n- |\n  text\n", false],
      ["a: &a 1\nb: *a", true],
    ],
  },
  (text, scalarsAsText) => {
    let documents;
    try {
      documents = parseYamlDocuments(text, { maxTokens: 1000, scalarsAsText });
    } catch (error) {
      if (!(error instanceof YamlError)) throw error;
    }
    expect(JSON.stringify(documents ?? []).length).toBeLessThan(100_000);
    expect(Object.keys(Object.prototype)).toEqual([]);
    return documents !== undefined;
  },
);

fuzz(
  "a repeated key is found where the library finds one",
  200,
  [fc.array(fc.constantFrom("a", "'a'", "b", "? b", "1", '"1"', "c"), { maxLength: 4 })],
  (keys) => {
    const text = `x: {${keys.map((key) => `${key}: 0`).join()}}`;
    const succeeds = (read) => {
      try {
        return Boolean(read());
      } catch {
        return false;
      }
    };
    expect(succeeds(() => parseYamlDocuments(text, { maxTokens: 1000 }))).toBe(
      succeeds(() => parse(text, { stringKeys: true })),
    );
  },
);

const FIELDS =
  "version templateName desiredState name env value cron rrule type start timezone quietHours startTime endTime enabled task mcpServers args conditions history __proto__".split(
    " ",
  );
const { value: anyValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom("humr.ai/v1", "shell", "@daily", "FREQ=DAILY", "07:30", "", null, true, -1),
    fc.string({ unit: "binary" }),
    fc.array(tie("value"), { maxLength: 2 }),
    fc.dictionary(fc.constantFrom(...FIELDS), tie("value"), { maxKeys: 3 }),
  ),
}));

fuzzParser(
  "any fields give a spec or a short fault, and a status or none",
  300,
  {
    any: [
      fc.constantFrom("agent-instance", "agent-schedule"),
      fc.dictionary(fc.constantFrom(...FIELDS), anyValue, { maxKeys: 3 }),
    ],
    valid: [
      ["agent-instance", { env: [{ name: "A", value: "b" }] }],
      ["agent-schedule", { task: "Rest", enabled: true }],
    ],
  },
  (type, fields) => {
    const text = JSON.stringify({
      version: "humr.ai/v1",
      templateName: "shell",
      cron: "@daily",
      currentState: "running",
      ...fields,
    });
    const metadata = {
      name: "a",
      labels: { "humr.ai/type": type, "humr.ai/instance": "a" },
      creationTimestamp: "2027-01-01",
    };
    const { value, faults, warnings } = checkConfigMap({ metadata, data: { "spec.yaml": text } });
    expect(value === undefined).toBe(faults.length > 0);
    expect(describeFindings([...faults, ...warnings])).toMatch(/^[ -\u{10FFFF}]{0,4000}$/u);
    const statuses = [parseInstanceStatus(text), parseScheduleStatus(text)];
    for (const status of statuses) expect(status?.conditions ?? []).toBeInstanceOf(Array);
    return ![value, ...statuses].includes(undefined);
  },
);

const unitText = mixture([..."019.hmsMGKi e-"], 5);

for (const [noun, schema, read, valid] of [
  ["quantity", quantitySchema, parseQuantity, [["2"], ["500m"], ["0.5"], ["10Gi"]]],
  ["duration", durationSchema, parseDurationMs, [["0"], ["90s"], ["1h30m"]]],
]) {
  fuzzParser(`a ${noun} that passes can be read`, 1000, { any: [unitText], valid }, (text) => {
    const { success } = schema.safeParse(text);
    if (success) expect(read(text)).toBeGreaterThanOrEqual(0);
    return success;
  });
}

fuzz(
  "every subject is read back from its metadata",
  300,
  [fc.string({ unit: "binary", minLength: 1 }), fc.constantFrom("", "sha256-")],
  (text, prefix) => {
    expect(readOwner(ownerMetadata(prefix + text)).owner.subject).toBe(prefix + text);
  },
);

const timeText = fc
  .tuple(
    fc.constantFrom("1969", "1970", "2028", "9997", "9999"),
    fc.constantFrom("-01-01", "0229", "-12-31"),
    mixture(["T", " ", "00", "23", "24", "59", "60", ":", "Z", "+", "-"], 7),
  )
  .map((parts) => parts.join(""));

fuzzParser(
  "a start gives runs from then on, or a fault",
  200,
  {
    any: [
      timeText,
      zone,
      fc.constantFrom({ cron: "@daily" }, { cron: "@every 2h" }, { type: "rrule", rrule: "FREQ=YEARLY;BYWEEKNO=1,-1" }),
    ],
    valid: [
      ["2028-02-29T23:59", "Pacific/Apia", { cron: "@daily" }],
      ["1970-12-31T00:00:00Z", "UTC", { cron: "@every 2h" }],
    ],
  },
  (start, timezone, rule) => {
    const { value, faults } = checkTiming({ type: "cron", ...rule, start, timezone, quietHours: [] }, new Date(0));
    if (value) expect(value.nextRuns(new Date(0), 1)[0] >= parseTime(start, timezone)).toBe(true);
    else expect(faults).toHaveLength(1);
    return value !== undefined;
  },
);

fuzz(
  "offsets that are followed are those of each day by itself",
  20,
  [zone, fc.nat(25_000), fc.array(fc.nat(5), { minLength: 100, maxLength: 100 })],
  (name, first, steps) => {
    const follow = followOffsets(name);
    let day = first;
    for (const step of steps) expect(follow((day += step))).toEqual(offsetsAround(name, day));
  },
);

const cron = fc.tuple(
  fc.constantFrom("0 9", "30 0,23"),
  fc.constantFrom("*", "1", "29", "31", "L", "15W", "1-7", "*/10"),
  fc.constantFrom("*", "2", "1,12", "*/5"),
  fc.constantFrom("*", "1", "5#5", "0L", "1-5"),
);

fuzz("a cron rule fires when the library says", 30, [cron, moment], (fields, from) => {
  const pattern = fields.join(" ");
  const expected = new Cron(pattern, { mode: "5-part", utcOffset: 0 }).nextRuns(40, from);
  expect(timingOf({ type: "cron", cron: pattern }, from).value.nextRuns(from, 40)).toEqual(expected);
});

const numbered = (max) => fc.tuple(signed(max), weekday).map((parts) => parts.join(""));
const months = maybe(some(fc.integer({ min: 1, max: 12 })));
const dayParts = fc.oneof(
  fc.record({ FREQ: fc.constant("MONTHLY"), BYMONTH: months, BYDAY: some(fc.oneof(weekday, numbered(4))) }),
  fc.record({ FREQ: fc.constant("MONTHLY"), BYMONTHDAY: some(signed(28)), BYDAY: maybe(some(weekday)) }),
  fc.record({ FREQ: fc.constant("YEARLY"), BYDAY: some(numbered(52)) }),
  fc.record({ FREQ: fc.constant("YEARLY"), BYYEARDAY: some(signed(366)) }),
  fc.record({ FREQ: fc.constant("YEARLY"), BYWEEKNO: some(signed(53)), BYDAY: some(weekday), WKST: weekday }),
  fc.record({
    FREQ: fc.constant("WEEKLY"),
    INTERVAL: fc.integer({ min: 1, max: 3 }),
    BYDAY: some(weekday),
    WKST: weekday,
  }),
);

fuzz("an RRULE fires when the library says", 60, [dayParts, fc.integer({ min: 1971, max: 2105 })], (parts, year) => {
  const [rrule, from, to] = [ruleOf(parts), new Date(`${year + 1}-06-01`), new Date(`${year + 4}-06-01`)];
  const library = new RRuleTemporal({ rruleString: `DTSTART:${year}0101T090000Z\nRRULE:${rrule}` });
  const expected = library.between(from, to).map(({ epochMilliseconds }) => new Date(epochMilliseconds));
  const runs = timingOf({ type: "rrule", rrule, start: `${year}-01-01T09:00` }, from).value.nextRuns(
    from,
    expected.length + 1,
  );
  expect(runs.filter((run) => run < to)).toEqual(expected);
});

const anyParts = fc.record({
  FREQ: fc.constantFrom("YEARLY", "MONTHLY", "WEEKLY", "DAILY", "HOURLY", "MINUTELY", "SECONDLY"),
  INTERVAL: maybe(fc.constantFrom(2, 7, 61, 1441, 1_000_000)),
  BYHOUR: maybe(some(fc.nat(23))),
  BYMINUTE: maybe(some(fc.nat(59))),
  BYDAY: maybe(some(weekday)),
  BYSETPOS: maybe(some(signed(3))),
  COUNT: maybe(fc.constantFrom(1, 5, 10_000)),
});

fuzzParser(
  "runs rise, come after the time asked, and are the same when asked for one by one",
  30,
  {
    any: [anyParts, zone, moment],
    valid: [
      [{ FREQ: "WEEKLY", INTERVAL: 2, BYDAY: ["MO", "FR"], BYHOUR: [9] }, "America/Nuuk", new Date("2027-03-20")],
    ],
  },
  (parts, timezone, from) => {
    const { value } = timingOf({ type: "rrule", rrule: ruleOf(parts), timezone }, from);
    const runs = value?.nextRuns(from, 3) ?? [];
    for (const [index, run] of runs.entries()) {
      const before = runs[index - 1] ?? from;
      expect(run > before).toBe(true);
      // One run is looked for only 40 years ahead.
      if (run - before < 40 * 365 * 86_400_000) expect(value.nextRuns(before, 1)).toEqual([run]);
    }
    return runs.length === 3;
  },
);
