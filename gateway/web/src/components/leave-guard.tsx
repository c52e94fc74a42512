import { useWindowEvent } from "@mantine/hooks";
import { useEffect, useEffectEvent, type ReactNode } from "react";
import { NavigationType, useBlocker } from "react-router";

/** While it is shown, Back and Forward call `onBack` in place of leaving, and closing the tab asks first. */
export function LeaveGuard({ onBack, asksOnUnload }: { onBack: () => void; asksOnUnload: boolean }): ReactNode {
  const blocker = useBlocker(({ historyAction }) => historyAction === NavigationType.Pop);
  const notify = useEffectEvent(onBack);
  useEffect(() => {
    if (blocker.state !== "blocked") return;
    blocker.reset();
    notify();
  }, [blocker]);
  useWindowEvent("beforeunload", (event) => {
    if (asksOnUnload) event.preventDefault();
  });
  return null;
}
