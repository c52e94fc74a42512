import { Chip, Group, NativeSelect, TextInput } from "@mantine/core";
import type { UseFormReturnType } from "@mantine/form";
import type { ReactNode } from "react";
import type { Schedule } from "../api/types.ts";
import { PLAIN_TEXT } from "../components/dialogs.tsx";
import { findGap, switchMode, type Repeat } from "./repeat.ts";
import classes from "./schedules.module.css";

export interface ScheduleValues
  extends Repeat, Pick<Schedule, "instanceId" | "name" | "task" | "timezone" | "quietHours"> {
  start: string;
  sessionMode: NonNullable<Schedule["sessionMode"]> | "";
}
export type ScheduleForm = UseFormReturnType<ScheduleValues>;

const MODES = [
  { value: "interval", label: "At an interval" },
  { value: "daily", label: "Daily" },
  { value: "weekly", label: "Weekly" },
  { value: "monthly", label: "Monthly" },
  { value: "cron", label: "Cron expression" },
  { value: "rrule", label: "Recurrence rule (RRULE)" },
];
const UNITS = [
  { value: "m", label: "minutes" },
  { value: "h", label: "hours" },
];
const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const MONTH_DAYS = [...Array.from({ length: 31 }, (_, index) => String(index + 1)), { value: "L", label: "Last day" }];
const CODE = { required: true, classNames: { input: "mono" }, ...PLAIN_TEXT };

export function RepeatFields({ form }: { form: ScheduleForm }): ReactNode {
  const { mode } = form.values;
  return (
    <>
      <div className={classes.fields}>
        <NativeSelect
          label="Repeat"
          data={MODES}
          className={classes.wide}
          value={mode}
          onChange={({ target }) => form.setValues(switchMode(form.values, target.value as Repeat["mode"]))}
        />
        {mode === "interval" && (
          <TextInput
            label="Every"
            inputMode="decimal"
            required
            {...form.getInputProps("every")}
            error={findGap(form.values)}
          />
        )}
        {mode === "interval" && <NativeSelect label="Unit" data={UNITS} {...form.getInputProps("unit")} />}
        {mode === "monthly" && <NativeSelect label="Day" data={MONTH_DAYS} {...form.getInputProps("monthDay")} />}
        {["daily", "weekly", "monthly"].includes(mode) && (
          <TextInput type="time" label="Time" required {...form.getInputProps("time")} />
        )}
      </div>
      {mode === "weekly" && (
        <Chip.Group multiple value={form.values.weekdays} onChange={(days) => form.setFieldValue("weekdays", days)}>
          <Group gap={6} role="group" aria-label="Days">
            {WEEKDAYS.map((day, index) => (
              <Chip key={day} value={String((index + 1) % 7)} size="xs" radius="md" variant="outline">
                {day}
              </Chip>
            ))}
          </Group>
        </Chip.Group>
      )}
      {mode === "cron" && (
        <TextInput
          label="Expression"
          description="Minute, hour, day of month, month and day of week."
          {...CODE}
          {...form.getInputProps("cron")}
        />
      )}
      {mode === "rrule" && (
        <TextInput
          label="Rule"
          description="As in iCalendar. FREQ=MONTHLY;BYDAY=-1FR is each last Friday."
          {...CODE}
          {...form.getInputProps("rrule")}
        />
      )}
    </>
  );
}
