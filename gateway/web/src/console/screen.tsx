import { Button, Checkbox, Group, Text } from "@mantine/core";
import { useLocalStorage } from "@mantine/hooks";
import { useEffect, useRef, useState, type ReactNode } from "react";
import { Status, type StatusLook } from "../components/status.tsx";
import { useInstance } from "../instances/instance.tsx";
import classes from "./console.module.css";
import type { Target } from "./terminal-socket.ts";
import { openTerminal, type Phase, type TerminalSession } from "./terminal.ts";

/** How a shell reports SIGKILL. */
const KILLED = 137;

const LOOKS: Record<Phase["type"], StatusLook> = {
  connecting: { label: "Connecting", color: "blue", busy: true },
  waking: { label: "Waiting for the instance", color: "blue", busy: true },
  ready: { label: "Connected", color: "green" },
  retrying: { label: "Reconnecting", color: "yellow", busy: true },
  exit: { label: "Ended", color: "gray" },
  gone: { label: "Ended", color: "gray" },
  error: { label: "Disconnected", color: "red" },
};

/** Whether the instance has stopped running at some time since this terminal was first connected to it. */
function useHasRestarted(isConnected: boolean): boolean {
  const { state, conditions } = useInstance();
  const runningSince = state === "running" && conditions.find(({ type }) => type === "Ready")?.lastTransitionTime;
  const [first, setFirst] = useState<string>();
  if (isConnected && runningSince && !first) setFirst(runningSince);
  return first !== undefined && first !== runningSince;
}

function explain(phase: Phase, hasRestarted: boolean): string | undefined {
  if (phase.type === "retrying") return phase.message;
  if (phase.type !== "exit" && phase.type !== "error" && phase.type !== "gone") return undefined;
  // A shell that its user left has a code of its own, and one that a signal ended has one above 128.
  if (phase.type === "exit" && phase.code <= 128) return `The shell exited with code ${phase.code}.`;
  if (hasRestarted) return "The instance restarted, which ended this shell.";
  if (phase.type === "error") return phase.message;
  if (phase.type !== "exit") return "This shell has exited, or the instance has restarted.";
  return phase.code === KILLED
    ? "The shell was killed, as when the instance restarts or runs out of memory."
    : `The shell exited with code ${phase.code}.`;
}

/** One terminal under its state. When that is over, a button calls `onRenew`. */
export function Screen({ path, isLasting, onRenew }: Target & { onRenew: () => void }): ReactNode {
  const screen = useRef<HTMLDivElement>(null);
  const exit = useRef<HTMLInputElement>(null);
  const session = useRef<TerminalSession>(null);
  const [phase, setPhase] = useState<Phase>({ type: "connecting" });
  const [screenReader, setScreenReader] = useLocalStorage({ key: "humr-terminal-screen-reader", defaultValue: false });
  const explanation = explain(phase, useHasRestarted(phase.type === "ready"));

  useEffect(() => {
    if (!screen.current) return;
    const { terminal, close } = (session.current = openTerminal(screen.current, { path, isLasting }, setPhase));
    // The shell takes Tab, so the keyboard needs another way out.
    terminal.attachCustomKeyEventHandler((event) => {
      if (event.key !== "Escape" || !event.shiftKey) return true;
      event.preventDefault();
      exit.current?.focus();
      return false;
    });
    terminal.focus();
    return close;
  }, [path, isLasting]);

  useEffect(() => {
    if (session.current) session.current.terminal.options.screenReaderMode = screenReader;
  }, [screenReader]);

  return (
    <>
      <Group p="sm" gap="sm" mih={54}>
        <Group role="status" aria-label="Terminal" gap="sm" mr="auto">
          <Status {...LOOKS[phase.type]} />
          {explanation && <Text c="dimmed">{explanation}</Text>}
        </Group>
        <Text size="xs" c="dimmed" visibleFrom="sm">
          Shift+Esc leaves the terminal
        </Text>
        <Checkbox
          ref={exit}
          size="xs"
          label="Screen reader mode"
          checked={screenReader}
          onChange={({ target }) => setScreenReader(target.checked)}
        />
        {explanation && phase.type !== "retrying" && (
          <Button size="xs" onClick={onRenew}>
            {isLasting ? "Start another" : "Reconnect"}
          </Button>
        )}
      </Group>
      <div className={classes.screen} data-lasting={isLasting || undefined}>
        <div ref={screen} className={classes.terminal} />
      </div>
    </>
  );
}
