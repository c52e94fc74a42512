import { Autocomplete } from "@mantine/core";
import { useState, type ReactNode } from "react";
import { PLAIN_TEXT } from "../components/dialogs.tsx";
import type { ScheduleForm } from "./repeat-fields.tsx";
import { resolveZone, searchZones } from "./zones.ts";

const MAX_OFFERED = 50;
export const NO_ZONE = "Choose a time zone from the list, or type its city.";

/** The text is the value, so that what was typed counts without being picked. */
export function ZoneField({ form, stored }: { form: ScheduleForm; stored?: string }): ReactNode {
  const { timezone } = form.values;
  const [isTyping, setTyping] = useState(false);
  const offered = searchZones(timezone).slice(0, MAX_OFFERED);
  const isWrong = !resolveZone(timezone, stored) && (!isTyping || offered.length === 0);
  return (
    <Autocomplete
      label="Time zone"
      placeholder="A city, such as New York"
      {...PLAIN_TEXT}
      data={offered}
      filter={({ options }) => options}
      comboboxProps={{ withinPortal: false, floatingStrategy: "fixed" }}
      {...form.getInputProps("timezone")}
      error={isWrong && NO_ZONE}
      onFocus={({ target }) => {
        setTyping(true);
        target.select();
      }}
      onBlur={() => {
        setTyping(false);
        form.setFieldValue("timezone", (typed) => resolveZone(typed) ?? typed);
      }}
    />
  );
}
