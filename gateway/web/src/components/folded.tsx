import { Spoiler } from "@mantine/core";
import type { ReactNode } from "react";

/** About six lines. */
const MAX_HEIGHT = 130;

/** A user's text of any length, which shows only its beginning until asked. */
export function Folded({ label, children }: { label: string; children: ReactNode }): ReactNode {
  return (
    <Spoiler
      maxHeight={MAX_HEIGHT}
      showLabel="Show all"
      hideLabel="Show less"
      transitionDuration={0}
      attributes={{ content: { "aria-label": label } }}
    >
      {children}
    </Spoiler>
  );
}
