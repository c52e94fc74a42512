import { Autocomplete } from "@mantine/core";
import type { ReactNode } from "react";
import { PLAIN_TEXT } from "../components/dialogs.tsx";
import type { ScheduleForm } from "./repeat-fields.tsx";
import { resolveZone, searchZones } from "./zones.ts";

const MAX_OFFERED = 50;

/** The text is the value, so that what was typed counts without being picked. */
export function ZoneField({ form }: { form: ScheduleForm }): ReactNode {
  const { timezone } = form.values;
  return (
    <Autocomplete
      label="Time zone"
      placeholder="A city, such as New York"
      {...PLAIN_TEXT}
      data={searchZones(timezone).slice(0, MAX_OFFERED)}
      filter={({ options }) => options}
      comboboxProps={{ withinPortal: false, floatingStrategy: "fixed" }}
      {...form.getInputProps("timezone")}
      onFocus={({ target }) => target.select()}
      onBlur={() => form.setFieldValue("timezone", (typed) => resolveZone(typed) ?? typed)}
    />
  );
}
