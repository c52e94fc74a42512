import { Button, Checkbox, Group, NativeSelect, Text, TextInput } from "@mantine/core";
import { Search } from "lucide-react";
import { useEffect, useLayoutEffect, useRef, useState, type ReactNode } from "react";
import { Card } from "../components/page.tsx";
import { Status } from "../components/status.tsx";
import { plural } from "../format.ts";
import { useInstance } from "../instances/instance.tsx";
import classes from "./console.module.css";
import { appendLog, countIfPartial, showLog, type LogText } from "./log-text.ts";

const SOURCES = [
  { value: "follow=true", label: "Current run" },
  { value: "previous=true", label: "Before the last crash" },
  { value: "container=init&follow=true", label: "Set-up script" },
];
/** A noisy agent is drawn no more often than this. */
const DRAW_MS = 150;
const FIRST_LINES = 1000;
const MOST_LINES = 10_000;
const EMPTY: LogText = { text: "", isCut: false };
const LOST = "The connection was lost.";

/** Passes on the log's text as it comes, and resolves with why it ended. */
async function readLog(url: string, signal: AbortSignal, onText: (text: string) => void): Promise<string> {
  const response = await fetch(url, { signal });
  if (!response.ok || !response.body) {
    const { error } = (await response.json()) as { error?: { message?: string } };
    return error?.message ?? LOST;
  }
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  for (let read = await reader.read(); !read.done; read = await reader.read()) onText(read.value);
  return "End of the log.";
}

interface LogProps {
  /** Without `tailLines`. */
  url: string;
  tailLines: number;
  filter: string;
  onReload: () => void;
  onLoadOlder: () => void;
}

function Older({ url, lines, onLoad }: { url: string; lines: number; onLoad?: () => void }): ReactNode {
  const { id } = useInstance();
  const whole = `${url.replace("follow=true", "follow=false")}&tailLines=all`;
  return (
    <Group px="sm" pb="sm" gap="xs">
      <Text c="dimmed">Showing the latest {plural(lines, "line")}.</Text>
      {onLoad && (
        <Button variant="default" size="xs" onClick={onLoad}>
          Load older lines
        </Button>
      )}
      <Button component="a" href={whole} download={`${id}.log`} variant="default" size="xs">
        Download the whole log
      </Button>
    </Group>
  );
}

function Log({ url, tailLines, filter, onReload, onLoadOlder }: LogProps): ReactNode {
  const [log, setLog] = useState(EMPTY);
  const [ending, setEnding] = useState<string>();
  const screen = useRef<HTMLPreElement>(null);
  const following = useRef(true);

  useEffect(() => {
    const stop = new AbortController();
    let text = EMPTY;
    const timer = setInterval(() => setLog(text), DRAW_MS);
    void readLog(`${url}&tailLines=${tailLines}`, stop.signal, (more) => (text = appendLog(text, more)))
      .catch(() => LOST)
      .then(setEnding);
    return () => {
      stop.abort();
      clearInterval(timer);
    };
  }, [url, tailLines]);

  const shown = showLog(log.text, filter);
  const lines = countIfPartial(log, tailLines);
  const noMatch = lines
    ? `None of the latest ${plural(lines, "line")} matches the filter. Older ones are not searched.`
    : "No line matches the filter.";
  useLayoutEffect(() => {
    if (following.current) screen.current?.scrollTo({ top: screen.current.scrollHeight });
  }, [shown]);

  return (
    <>
      {lines && (
        <Older url={url} lines={lines} onLoad={tailLines < MOST_LINES && !log.isCut ? onLoadOlder : undefined} />
      )}
      <pre
        ref={screen}
        role="log"
        aria-label="Log"
        aria-live="off"
        tabIndex={0}
        className={classes.log}
        onScroll={({ currentTarget: { scrollTop, scrollHeight, clientHeight } }) =>
          (following.current = scrollHeight - scrollTop - clientHeight < 24)
        }
      >
        {shown || (log.text && filter && noMatch)}
      </pre>
      <Group px="sm" py={6} gap="sm" mih={42} justify="space-between">
        <div role="status" aria-label="Log state">
          {ending ? <Text c="dimmed">{ending}</Text> : <Status label="Live" color="green" busy />}
        </div>
        {ending && (
          <Button variant="default" size="xs" onClick={onReload}>
            Reload
          </Button>
        )}
      </Group>
    </>
  );
}

export function LogsTab(): ReactNode {
  const { id, state } = useInstance();
  const [source, setSource] = useState("follow=true");
  const [timestamps, setTimestamps] = useState(false);
  const [filter, setFilter] = useState("");
  const [tailLines, setTailLines] = useState(FIRST_LINES);
  const [attempt, setAttempt] = useState(0);
  // Each start has a new log. What an instance said before it stopped stays in view.
  const [seenState, setSeenState] = useState(state);
  if (state !== seenState) {
    setSeenState(state);
    if (state === "running" || state === "error") setAttempt(attempt + 1);
  }

  const url = `/api/instances/${id}/logs?${source}&timestamps=${String(timestamps)}`;
  return (
    <Card>
      <Group p="sm" gap="sm">
        <NativeSelect
          aria-label="Source"
          size="xs"
          data={SOURCES}
          value={source}
          onChange={({ target }) => setSource(target.value)}
        />
        <TextInput
          aria-label="Filter"
          placeholder="Filter lines"
          size="xs"
          flex="0 1 16rem"
          leftSection={<Search size={14} />}
          value={filter}
          onChange={({ target }) => setFilter(target.value)}
        />
        <Checkbox
          label="Timestamps"
          size="xs"
          checked={timestamps}
          onChange={({ target }) => setTimestamps(target.checked)}
        />
      </Group>
      <Log
        key={`${url} ${tailLines} ${attempt}`}
        url={url}
        tailLines={tailLines}
        onLoadOlder={() => setTailLines(MOST_LINES)}
        filter={filter}
        onReload={() => setAttempt(attempt + 1)}
      />
    </Card>
  );
}
