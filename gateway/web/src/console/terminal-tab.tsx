import type { TerminalEvent } from "@humr/lib/runtime/terminal-protocol";
import { Button, Checkbox, Group, Text } from "@mantine/core";
import { useLocalStorage } from "@mantine/hooks";
import { Moon } from "lucide-react";
import { useEffect, useRef, useState, type ReactNode } from "react";
import { Card, Empty } from "../components/page.tsx";
import { Status, type StatusLook } from "../components/status.tsx";
import { useInstance } from "../instances/instance.tsx";
import classes from "./console.module.css";
import { openTerminal, type TerminalSession } from "./terminal.ts";

type Phase = TerminalEvent | { type: "connecting" };

const LOOKS: Record<Phase["type"], StatusLook> = {
  connecting: { label: "Connecting", color: "blue", busy: true },
  waking: { label: "Waiting for the instance", color: "blue", busy: true },
  ready: { label: "Connected", color: "green" },
  exit: { label: "Ended", color: "gray" },
  error: { label: "Disconnected", color: "red" },
};

function Shell({ instanceId, onReconnect }: { instanceId: string; onReconnect: () => void }): ReactNode {
  const screen = useRef<HTMLDivElement>(null);
  const exit = useRef<HTMLInputElement>(null);
  const session = useRef<TerminalSession>(null);
  const [phase, setPhase] = useState<Phase>({ type: "connecting" });
  const [screenReader, setScreenReader] = useLocalStorage({ key: "humr-terminal-screen-reader", defaultValue: false });

  useEffect(() => {
    if (!screen.current) return;
    const { terminal, close } = (session.current = openTerminal(screen.current, instanceId, setPhase));
    // The shell takes Tab, so the keyboard needs another way out.
    terminal.attachCustomKeyEventHandler((event) => {
      if (event.key !== "Escape" || !event.shiftKey) return true;
      event.preventDefault();
      exit.current?.focus();
      return false;
    });
    terminal.focus();
    return close;
  }, [instanceId]);

  useEffect(() => {
    if (session.current) session.current.terminal.options.screenReaderMode = screenReader;
  }, [screenReader]);

  return (
    <Card>
      <Group p="sm" gap="sm" mih={54}>
        <Group role="status" aria-label="Terminal" gap="sm" mr="auto">
          <Status {...LOOKS[phase.type]} />
          {phase.type === "exit" && <Text c="dimmed">The shell exited with code {phase.code}.</Text>}
          {phase.type === "error" && <Text c="dimmed">{phase.message}</Text>}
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
        {(phase.type === "exit" || phase.type === "error") && (
          <Button size="xs" onClick={onReconnect}>
            Reconnect
          </Button>
        )}
      </Group>
      <div className={classes.screen}>
        <div ref={screen} className={classes.terminal} />
      </div>
    </Card>
  );
}

export function TerminalTab(): ReactNode {
  const { id, desiredState } = useInstance();
  const [attempt, setAttempt] = useState(0);
  if (desiredState === "hibernated") {
    return (
      <Card>
        <Empty icon={Moon} title="This instance is hibernated" description="Wake it to open a terminal." />
      </Card>
    );
  }
  return <Shell key={attempt} instanceId={id} onReconnect={() => setAttempt(attempt + 1)} />;
}
