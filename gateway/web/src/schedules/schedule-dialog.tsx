import {
  ActionIcon,
  Button,
  Checkbox,
  Group,
  NativeSelect,
  Paper,
  Stack,
  Text,
  Textarea,
  TextInput,
} from "@mantine/core";
import { useForm } from "@mantine/form";
import { useMutation } from "@tanstack/react-query";
import { Plus, X } from "lucide-react";
import { useDeferredValue, useMemo, type ReactNode } from "react";
import { client, IN_DIALOG, trpc } from "../api/client.ts";
import { useEditor, useRequestId } from "../api/edit.ts";
import { changedFields, type Part } from "../api/merge.ts";
import type { Inputs, Schedule } from "../api/types.ts";
import { FormDialog } from "../components/dialogs.tsx";
import { MoreOptions } from "../components/more-options.tsx";
import { useNow } from "../components/time.tsx";
import { browserZone } from "../format.ts";
import { instanceOptions, useInstances } from "../instances/instance.tsx";
import { NextRuns } from "./next-runs.tsx";
import { RepeatFields, type ScheduleForm, type ScheduleValues } from "./repeat-fields.tsx";
import { DEFAULT_REPEAT, findGap, toRepeat, toRule, type Repeat } from "./repeat.ts";
import classes from "./schedules.module.css";
import { describeQuietHours, describeRule, previewRuns, wallTime, type When } from "./timing.ts";
import { NO_ZONE, ZoneField } from "./zone-field.tsx";
import { currentName, resolveZone } from "./zones.ts";

const SESSION_MODES = [
  { value: "", label: "As the agent prefers" },
  { value: "fresh", label: "A fresh session for each run" },
  { value: "continuous", label: "One session across runs" },
];

function initialValues(instanceId: string, schedule?: Schedule): ScheduleValues {
  if (!schedule) {
    return {
      ...DEFAULT_REPEAT,
      instanceId,
      name: "",
      task: "",
      timezone: currentName(browserZone),
      quietHours: [],
      start: "",
      sessionMode: "",
    };
  }
  const { name, task, timezone, quietHours, start, sessionMode } = schedule;
  return {
    ...toRepeat(schedule),
    instanceId,
    name,
    task,
    timezone,
    quietHours,
    start: start ?? "",
    sessionMode: sessionMode ?? "",
  };
}

function toTiming(
  values: ScheduleValues,
  formerType?: Schedule["type"],
): Omit<When, "createdAt"> & ReturnType<typeof toRule> {
  const { quietHours, start } = values;
  const timezone = resolveZone(values.timezone) ?? values.timezone;
  return { ...toRule(values, formerType), timezone, quietHours, start: start || null };
}

/** What keeps the form from being saved, other than a fault of the rule. */
function findMissing(values: ScheduleValues, schedule?: Schedule): string | undefined {
  const isZone = resolveZone(values.timezone, schedule?.timezone) !== undefined;
  return findGap(values) ?? (isZone ? undefined : NO_ZONE);
}

function toFields(values: ScheduleValues, formerType?: Schedule["type"]): Omit<Inputs["schedules"]["update"], "id"> {
  const { name, task, sessionMode } = values;
  return { name, task, sessionMode: sessionMode || null, ...toTiming(values, formerType) };
}

const PARTS: Part<ScheduleValues>[] = [
  { label: "Name", keys: ["name"] },
  { label: "Task", keys: ["task"] },
  {
    label: "Repeat",
    keys: Object.keys(DEFAULT_REPEAT) as (keyof Repeat)[],
    show: (values) => toRule(values).cron ?? values.rrule,
  },
  { label: "Time zone", keys: ["timezone"] },
  { label: "The quiet time", keys: ["quietHours"], show: describeQuietHours },
  { label: "The start", keys: ["start"] },
  { label: "Session", keys: ["sessionMode"] },
];

function QuietHoursFields({ form }: { form: ScheduleForm }): ReactNode {
  const add = (): void => form.insertListItem("quietHours", { startTime: "22:00", endTime: "07:00", enabled: true });
  return (
    <Stack gap="xs" align="flex-start">
      {form.values.quietHours.map(({ startTime, endTime }, index) => (
        <div
          key={index}
          role="group"
          aria-label={`Quiet hours ${index + 1}`}
          className={`${classes.fields} ${classes.quiet}`}
        >
          {/* A time field cannot show the 24:00 that a manifest may hold. */}
          <TextInput
            type="time"
            label="Quiet from"
            required
            {...form.getInputProps(`quietHours.${index}.startTime`)}
            value={startTime.replace(/^24/, "00")}
          />
          <TextInput
            type="time"
            label="Until"
            required
            {...form.getInputProps(`quietHours.${index}.endTime`)}
            value={endTime.replace(/^24/, "00")}
          />
          <Group gap="xs">
            <Checkbox label="Apply" {...form.getInputProps(`quietHours.${index}.enabled`, { type: "checkbox" })} />
            <ActionIcon
              variant="subtle"
              color="gray"
              size={36}
              aria-label="Remove"
              onClick={() => form.removeListItem("quietHours", index)}
            >
              <X size={16} />
            </ActionIcon>
          </Group>
        </div>
      ))}
      <Button variant="default" size="xs" leftSection={<Plus size={14} />} onClick={add}>
        Add quiet hours
      </Button>
    </Stack>
  );
}

const USED_UP = /its COUNT/;

function Preview({ form, schedule }: { form: ScheduleForm; schedule?: Schedule }): ReactNode {
  const values = useDeferredValue(form.values);
  const now = useNow(10_000);
  const { when, runs, faults, warnings } = useMemo(() => {
    const timing = {
      ...toTiming(values, schedule?.type),
      createdAt: schedule?.createdAt ?? new Date(now).toISOString(),
    };
    const gap = findMissing(values, schedule);
    return { when: timing, ...(gap ? { runs: [], faults: [gap], warnings: [] } : previewRuns(timing, new Date(now))) };
  }, [values, schedule, now]);
  const quiet = describeQuietHours(when);
  return (
    <Paper component="section" aria-label="Preview" p="md" bg="var(--humr-canvas)">
      <Stack gap="sm">
        <div aria-live="polite">
          {faults.length === 0 && (
            <Text fw={600} size="md">
              {describeRule(when)}
            </Text>
          )}
          {faults.length === 0 && (
            <Text c="dimmed">
              {when.timezone}
              {quiet && `, but not from ${quiet}`}
            </Text>
          )}
          {faults.map((fault) => (
            <Text key={fault} c="var(--mantine-color-error)">
              {fault}
            </Text>
          ))}
          {warnings.map((warning) => (
            <Text key={warning} c="var(--mantine-color-yellow-text)" mt="xs">
              {warning}
            </Text>
          ))}
        </div>
        {faults.length === 0 && runs.length > 0 && <NextRuns runs={runs} now={now} />}
        {runs.length === 0 && [...faults, ...warnings].some((text) => USED_UP.test(text)) && (
          <Button
            variant="default"
            onClick={() => form.setFieldValue("start", wallTime(new Date(now + 2 * 60_000), when.timezone))}
          >
            Count from now
          </Button>
        )}
      </Stack>
    </Paper>
  );
}

function NewScheduleDialog({ instanceId }: { instanceId: string }): ReactNode {
  const create = useMutation(trpc.schedules.create.mutationOptions(IN_DIALOG));
  const form = useForm({ initialValues: initialValues(instanceId) });
  const requestId = useRequestId();
  const submit = (): Promise<unknown> =>
    create.mutateAsync({ instanceId: form.values.instanceId, requestId, ...toFields(form.values) });
  return <ScheduleEditor form={form} submit={submit} />;
}

function EditScheduleDialog({ schedule }: { schedule: Schedule }): ReactNode {
  const update = useMutation(trpc.schedules.update.mutationOptions(IN_DIALOG));
  const { id, instanceId } = schedule;
  const toValues = (stored: Schedule): ScheduleValues => initialValues(instanceId, stored);
  const { form, base, submit } = useEditor(schedule, {
    toValues,
    parts: PARTS,
    read: () => client.schedules.get.query({ id }),
    async save(values, stored) {
      const changes = changedFields(toFields(toValues(stored), stored.type), toFields(values, stored.type));
      if (changes) await update.mutateAsync({ id, version: stored.version, ...changes });
    },
  });
  return <ScheduleEditor form={form} submit={submit} schedule={base} />;
}

/** Edits `schedule`, or makes a new one. */
export function ScheduleDialog({ instanceId, schedule }: { instanceId: string; schedule?: Schedule }): ReactNode {
  return schedule ? <EditScheduleDialog schedule={schedule} /> : <NewScheduleDialog instanceId={instanceId} />;
}

interface EditorProps {
  form: ScheduleForm;
  submit: () => Promise<unknown>;
  schedule?: Schedule;
}

function ScheduleEditor({ form, submit, schedule }: EditorProps): ReactNode {
  const instances = useInstances();
  const initial = useMemo(() => initialValues("", schedule), [schedule]);
  // A manifest may give the start with an offset, which a date field would drop.
  const plainStart = /^(\d{4}-\d\d-\d\dT\d\d:\d\d)?$/.test(initial.start);

  return (
    <FormDialog
      title={schedule ? "Edit schedule" : "New schedule"}
      submitLabel={schedule ? "Save" : "Create"}
      size="54rem"
      form={form}
      onSubmit={submit}
      disabled={Boolean(findMissing(form.values, schedule))}
    >
      <div className={classes.editor}>
        <Stack>
          <div className={classes.fields}>
            <TextInput label="Name" required data-autofocus {...form.getInputProps("name")} />
            {!schedule && (
              <NativeSelect
                className={classes.wide}
                label="Instance"
                data={instanceOptions(instances)}
                {...form.getInputProps("instanceId")}
              />
            )}
          </div>
          <Textarea
            label="Task"
            placeholder="What the agent should do at each run"
            autosize
            minRows={3}
            maxRows={10}
            {...form.getInputProps("task")}
          />
          <RepeatFields form={form} />
          <ZoneField form={form} stored={schedule?.timezone} />
          <MoreOptions startOpen={form.values.quietHours.length > 0 || form.values.start !== ""}>
            <QuietHoursFields form={form} />
            <TextInput
              type={plainStart ? "datetime-local" : "text"}
              label="Not before (optional)"
              description="Intervals and a COUNT are counted from here, or else from the creation."
              {...form.getInputProps("start")}
            />
            <NativeSelect label="Session" data={SESSION_MODES} {...form.getInputProps("sessionMode")} />
          </MoreOptions>
        </Stack>
        <Preview form={form} schedule={schedule} />
      </div>
    </FormDialog>
  );
}
