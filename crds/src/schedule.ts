import { z } from "zod";
import { quote, type Finding, type Parsed } from "./findings.ts";
import { displayNameSchema } from "./instance.ts";
import { API_VERSION } from "./labels.ts";
import { isRecord, parseValue, parseYamlMap } from "./parse.ts";

const MAX_TASK_LENGTH = 100_000;
const MAX_RULE_LENGTH = 1000;
const MAX_QUIET_WINDOWS = 24;
const MAX_MCP_SERVERS = 32;

const timeOfDaySchema = z
  .string()
  .trim()
  .regex(/^(([01]?\d|2[0-3]):[0-5]\d|24:00)(:00)?$/, "must be a time of day on the 24-hour clock, such as 07:30")
  .transform((time) => time.replace(/^(\d):/, "0$1:").slice(0, 5));

/** Includes its start and excludes its end. An end before the start crosses midnight. */
export const quietWindowSchema = z
  .object({ startTime: timeOfDaySchema, endTime: timeOfDaySchema, enabled: z.boolean().default(false) })
  .refine(({ startTime, endTime }) => startTime !== endTime, {
    path: ["endTime"],
    error: "must differ from startTime",
  });
export type QuietWindow = z.infer<typeof quietWindowSchema>;

const knownZones = new Map<string, string>();

/** The zone's name in its proper letter case, or undefined if there is no such zone. */
function findZone(name: string): string | undefined {
  const lower = name.toLowerCase();
  if (knownZones.has(lower) || !/^[a-z]/.test(lower)) return knownZones.get(lower);
  try {
    const resolved = new Intl.DateTimeFormat("en", { timeZone: name }).resolvedOptions().timeZone;
    // Intl answers some names with an older one, such as Asia/Calcutta for Asia/Kolkata. Those stay as written.
    if (resolved.toLowerCase() !== lower) return name;
    knownZones.set(lower, resolved);
    return resolved;
  } catch {
    return undefined;
  }
}

export const timezoneSchema = z
  .string()
  .trim()
  .transform((name, context) => {
    const zone = name.length > 64 ? undefined : findZone(name.replaceAll(" ", "_") || "UTC");
    if (!zone) context.addIssue(`${quote(name)} is not a time zone. Use an IANA name such as Europe/Lisbon`);
    return zone ?? z.NEVER;
  });

const mcpServerSchema = z
  .object({
    type: z.enum(["stdio", "http"]),
    command: z.string().max(4096).optional(),
    args: z.array(z.string().max(4096)).max(64).optional(),
    url: z.string().trim().max(4096).optional(),
  })
  .refine(({ type, command }) => type !== "stdio" || command, {
    path: ["command"],
    error: "is required for type stdio",
  })
  .refine(({ type, url }) => type !== "http" || url, { path: ["url"], error: "is required for type http" });

/** The fields alone, to build other inputs from. `scheduleSpecSchema` adds the rules between them. */
export const scheduleFieldsSchema = z.object({
  version: z.literal(API_VERSION),
  name: displayNameSchema.optional(),
  /** Without it: `rrule` if that field is set, else `cron`. A heartbeat is timed by `cron` and needs no task. */
  type: z.enum(["cron", "rrule", "heartbeat"]).optional(),
  cron: z.string().trim().max(MAX_RULE_LENGTH).optional(),
  rrule: z.string().trim().max(MAX_RULE_LENGTH).optional(),
  /** No run comes before it, and an RRULE counts from it. A time without an offset is in `timezone`. */
  start: z.string().trim().max(64).optional(),
  timezone: timezoneSchema.default("UTC"),
  quietHours: z.array(quietWindowSchema).max(MAX_QUIET_WINDOWS).default([]),
  task: z.string().max(MAX_TASK_LENGTH).default(""),
  enabled: z.boolean().default(false),
  sessionMode: z.enum(["fresh", "continuous"]).optional(),
  mcpServers: z
    .record(z.string().max(128), mcpServerSchema)
    .refine((servers) => Object.keys(servers).length <= MAX_MCP_SERVERS, `must be at most ${MAX_MCP_SERVERS} servers`)
    .optional(),
});

export const scheduleSpecSchema = scheduleFieldsSchema.transform((spec, context) => {
  const type = spec.type ?? (spec.rrule ? "rrule" : "cron");
  const field = ruleField(type);
  if (!spec[field]) {
    const message = spec.type ? `is required for type ${type}` : "is required, unless rrule is set";
    context.addIssue({ code: "custom", path: [field], message });
  }
  return { ...spec, type };
});
export type ScheduleSpec = z.infer<typeof scheduleSpecSchema>;

/** The field that says when a schedule of this type fires. */
export function ruleField(type: "cron" | "rrule" | "heartbeat"): "cron" | "rrule" {
  return type === "rrule" ? "rrule" : "cron";
}

/** Checks the fields, which is cheap. `checkConfigMap` also checks the rule. */
export function parseScheduleSpec(text: string | undefined): Parsed<ScheduleSpec> {
  const given = parseYamlMap(text);
  if (!given.value) return { ...given, value: undefined };
  const { value, faults, warnings } = parseValue(scheduleSpecSchema, given.value);
  return { value, faults, warnings: [...warnings, ...(value ? findSurprises(value, given.value) : [])] };
}

function findSurprises(spec: ScheduleSpec, given: Record<string, unknown>): Finding[] {
  const lacksEnabled = (map: unknown): boolean => isRecord(map) && (map.enabled ?? null) === null;
  const warnings: Finding[] = [];
  if (lacksEnabled(given)) {
    warnings.push({
      field: "enabled",
      message: 'is missing, so the schedule is disabled. Add "enabled: true" to run it',
    });
  }
  for (const [index, window] of (Array.isArray(given.quietHours) ? given.quietHours : []).entries()) {
    const message = 'is missing, so these quiet hours do not apply. Add "enabled: true"';
    if (lacksEnabled(window)) warnings.push({ field: `quietHours[${index}].enabled`, message });
  }
  const unused = spec.type === "rrule" ? "cron" : "rrule";
  if (spec[unused]) warnings.push({ field: unused, message: `is ignored, because the type is ${spec.type}` });
  return warnings;
}
