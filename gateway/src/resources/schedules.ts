import { randomUUID } from "node:crypto";
import { findCondition } from "@humr/crds/conditions";
import { displayNameSchema } from "@humr/crds/instance";
import { ANNOTATION, API_VERSION, LABEL } from "@humr/crds/labels";
import { newScheduleName } from "@humr/crds/names";
import { scheduleFieldsSchema, timezoneSchema, type QuietWindow, type ScheduleSpec } from "@humr/crds/schedule";
import type { Run } from "@humr/crds/schedule-status";
import { requestIdField, versionField } from "@humr/lib/onecli/common";
import { versionOf, type Editable } from "@humr/lib/version";
import { z } from "zod";
import { idSchema } from "../inputs.ts";
import type { Cluster, OwnedSchedule } from "./cluster.ts";
import { requireVersion, type Edit, type User } from "./owned-store.ts";
import { requireRoom } from "./quota.ts";

const { shape } = scheduleFieldsSchema;
const timeOfDay = z.string().max(16);

/** No field has a default here, since in an update a missing one is left as it is. Null clears. */
const timingFields = z.strictObject({
  type: shape.type,
  cron: shape.cron.nullable(),
  rrule: shape.rrule.nullable(),
  start: shape.start.nullable(),
  timezone: timezoneSchema.optional(),
  quietHours: z
    .array(z.strictObject({ startTime: timeOfDay, endTime: timeOfDay, enabled: z.boolean().default(true) }))
    .max(100)
    .optional(),
});
const editableFields = timingFields.extend({
  name: displayNameSchema.optional(),
  task: shape.task.unwrap().optional(),
  enabled: z.boolean().optional(),
  sessionMode: shape.sessionMode.nullable(),
});
type Fields = z.infer<typeof editableFields>;

export const listSchedulesSchema = z.strictObject({ instanceId: idSchema.optional() }).optional();
export const createScheduleSchema = editableFields.extend({ instanceId: idSchema, ...requestIdField });
export const updateScheduleSchema = editableFields.extend({ id: idSchema, ...versionField });

export interface Schedule {
  id: string;
  instanceId: string;
  name: string;
  /** Null if the manifest cannot be read. */
  type: ScheduleSpec["type"] | null;
  cron: string | null;
  rrule: string | null;
  start: string | null;
  timezone: string;
  quietHours: QuietWindow[];
  task: string;
  enabled: boolean;
  sessionMode: NonNullable<ScheduleSpec["sessionMode"]> | null;
  nextRun: string | null;
  lastRun: string | null;
  lastResult: string | null;
  /** Newest first. */
  history: Run[];
  /** Why it will or will not run: one CamelCase word, and a sentence. Null until the operator has looked. */
  reason: string | null;
  message: string | null;
  createdAt: string;
  version: string;
}

const EDITABLE = editableFields.keyof().options;
const editableOf = ({ spec }: OwnedSchedule): Editable => Object.fromEntries(EDITABLE.map((key) => [key, spec?.[key]]));

const instanceIdOf = ({ metadata }: OwnedSchedule): string => metadata.labels?.[LABEL.instance] ?? "";

function progressOf({
  status,
  fault,
  spec,
}: OwnedSchedule): Pick<Schedule, "nextRun" | "lastRun" | "lastResult" | "history" | "reason" | "message"> {
  const { nextRun = null, lastRun = null, lastResult = null, history = [], conditions } = status ?? {};
  const ready = fault ? { reason: "InvalidSpec", message: fault } : findCondition(conditions, "Ready");
  const { reason = null, message = null } = ready ?? {};
  return { nextRun: spec?.enabled ? nextRun : null, lastRun, lastResult, history, reason, message };
}

function toSchedule(item: OwnedSchedule): Schedule {
  const { id, metadata, spec } = item;
  const { name, type = null, cron = null, rrule = null, start = null, sessionMode = null } = spec ?? {};
  const { timezone, quietHours, task, enabled } = spec ?? { timezone: "UTC", quietHours: [], task: "", enabled: false };
  return {
    ...{ id, instanceId: instanceIdOf(item), name: name || id, createdAt: metadata.creationTimestamp },
    ...{ type, cron, rrule, start, timezone, quietHours, task, enabled, sessionMode },
    ...progressOf(item),
    version: versionOf(editableOf(item)),
  };
}

/** Giving one kind of rule replaces the other, unless the edit names a type. */
export function editSpec(spec: Partial<ScheduleSpec>, fields: Fields): object {
  const switchesTo = (rule: "cron" | "rrule", other: "cron" | "rrule"): object | undefined =>
    fields[rule] && !fields[other] && !fields.type && spec[other] ? { type: rule, [other]: null } : undefined;
  const edited = { ...spec, ...fields, ...switchesTo("cron", "rrule"), ...switchesTo("rrule", "cron") };
  return Object.fromEntries(Object.entries(edited).filter(([, value]) => value !== null));
}

export async function listSchedules(cluster: Cluster, user: User, instanceId?: string): Promise<Schedule[]> {
  if (instanceId !== undefined) await cluster.instances.get(user, instanceId);
  const schedules = await cluster.schedules.list(user);
  return schedules.filter((item) => instanceId === undefined || instanceIdOf(item) === instanceId).map(toSchedule);
}

export async function getSchedule({ schedules }: Cluster, user: User, id: string): Promise<Schedule> {
  return toSchedule(await schedules.get(user, id));
}

export async function createSchedule(
  cluster: Cluster,
  user: User,
  { instanceId, requestId, ...fields }: z.infer<typeof createScheduleSchema>,
): Promise<Schedule> {
  await cluster.instances.get(user, instanceId);
  const admit = (): Promise<void> => requireRoom(cluster, user, { schedules: 1 });
  const spec = editSpec({ version: API_VERSION, enabled: true }, fields);
  const labels = { [LABEL.instance]: instanceId };
  return toSchedule(await cluster.schedules.create(user, { newName: newScheduleName, labels, spec, requestId, admit }));
}

export async function updateSchedule(
  { schedules }: Cluster,
  user: User,
  { id, version, ...fields }: z.infer<typeof updateScheduleSchema>,
): Promise<Schedule> {
  const edit = (item: OwnedSchedule): Edit => {
    requireVersion("schedule", editableOf(item), version);
    return { spec: editSpec(item.requireSpec(), fields) };
  };
  return toSchedule(await schedules.update(user, id, edit, { isExact: version !== undefined }));
}

/** The run shows in the schedule's history. */
export async function runScheduleNow({ schedules }: Cluster, user: User, id: string): Promise<Schedule> {
  const annotations = { [ANNOTATION.runRequested]: randomUUID() };
  return toSchedule(await schedules.update(user, id, () => ({ annotations })));
}
