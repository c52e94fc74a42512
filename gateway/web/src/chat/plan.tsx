import { Text } from "@mantine/core";
import { Circle, CircleCheck, CircleDot, ListChecks } from "lucide-react";
import type { ReactNode } from "react";
import { Fold } from "./fold.tsx";
import classes from "./messages.module.css";
import type { Step } from "./wire.ts";

const MARKS = {
  pending: <Circle size={15} role="img" aria-label="To do" />,
  in_progress: <CircleDot size={15} role="img" aria-label="In progress" />,
  completed: <CircleCheck size={15} role="img" aria-label="Done" />,
};

/** `isBrief` folds it to the step that is under way. */
export function Plan({ steps, isBrief }: { steps: Step[]; isBrief?: boolean }): ReactNode {
  const left = steps.filter(({ status }) => status !== "completed");
  const current = left.find(({ status }) => status === "in_progress") ?? left[0];
  return (
    <Fold
      icon={<ListChecks size={15} />}
      title={isBrief && current ? `Plan: ${current.content}` : "Plan"}
      note={
        <Text span size="xs" flex="none">
          {steps.length - left.length} of {steps.length} done
        </Text>
      }
      isOpenAtFirst={!isBrief}
    >
      <ol aria-label="Plan" className={classes.plan}>
        {steps.map(({ content, status }, index) => (
          <li key={index} data-status={status}>
            {MARKS[status]} {content}
          </li>
        ))}
      </ol>
    </Fold>
  );
}
