import { Box } from "@mantine/core";
import type { ReactNode } from "react";
import classes from "./components.module.css";

export interface StatusLook {
  label: string;
  color: "green" | "blue" | "yellow" | "red" | "gray" | "indigo";
  /** It will change by itself. */
  busy?: boolean;
}

export function Status({ label, color, busy }: StatusLook): ReactNode {
  return (
    <Box
      component="span"
      className={classes.status}
      bg={`var(--mantine-color-${color}-light)`}
      c={`var(--mantine-color-${color}-light-color)`}
    >
      <Box component="span" className={classes.dot} bg={`${color}.5`} data-busy={busy} />
      {label}
    </Box>
  );
}
