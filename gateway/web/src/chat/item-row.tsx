import { Alert, Group, Text } from "@mantine/core";
import { Brain, CircleAlert, Info } from "lucide-react";
import { memo, type ReactNode } from "react";
import { CopyButton } from "../components/code.tsx";
import { formatDateTime } from "../format.ts";
import { Attached, UserMessage } from "./blocks.tsx";
import { Fold } from "./fold.tsx";
import type { EndItem, Item } from "./items.ts";
import { Markdown } from "./markdown.tsx";
import classes from "./messages.module.css";
import { Plan } from "./plan.tsx";
import { ToolRow } from "./tool-call.tsx";

const ENDINGS = new Map(
  Object.entries({
    cancelled: "Stopped",
    max_tokens: "The answer reached the model's limit",
    max_turn_requests: "The agent reached its limit of steps",
    refusal: "The model declined to go on",
  }),
);

function End({ item: { error, stopReason = "", answer, at } }: { item: EndItem }): ReactNode {
  if (error !== undefined) {
    return (
      <Alert role="note" color="red" icon={<CircleAlert />} title="The turn failed">
        <Text className="lines">{error}</Text>
      </Alert>
    );
  }
  return (
    <Group gap={6} c="dimmed" fz="xs" mih={26}>
      {answer && <CopyButton text={answer} label="Copy answer" />}
      {[ENDINGS.get(stopReason), formatDateTime(at)].filter(Boolean).join(" · ")}
    </Group>
  );
}

function contentOf(item: Item, isLive: boolean): ReactNode {
  switch (item.type) {
    case "user":
      return <UserMessage blocks={item.blocks} />;
    case "agent":
      return (
        <div role="article" aria-label="Agent">
          <Markdown text={item.text} />
        </div>
      );
    case "thought":
      return (
        <Fold icon={<Brain size={15} />} title={isLive ? "Thinking…" : "Thought"}>
          <Text component="div" c="dimmed">
            <Markdown text={item.text} />
          </Text>
        </Fold>
      );
    case "tool":
      return <ToolRow item={item} />;
    case "plan":
      return item.steps.length > 0 && <Plan steps={item.steps} />;
    case "attachment":
      return <Attached block={item.block} />;
    case "notice":
      return (
        <Text c="dimmed" className={classes.notice}>
          <Info size={15} /> {item.message}
        </Text>
      );
    case "end":
      return <End item={item} />;
  }
}

/** `isLive` is the row that the agent is writing. Items are made anew for each frame, so their versions are compared. */
export const ItemRow = memo(
  function ItemRow({ item, isLive }: { item: Item; isLive: boolean }): ReactNode {
    return <div data-row={item.type}>{contentOf(item, isLive)}</div>;
  },
  (old, { item, isLive }) =>
    old.isLive === isLive &&
    old.item.version === item.version &&
    old.item.at === item.at &&
    (item.type !== "end" || (old.item as EndItem).answer.length === item.answer.length),
);
