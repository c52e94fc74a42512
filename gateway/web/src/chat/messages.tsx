import { ActionIcon, Alert, Button, Loader, Text, VisuallyHidden } from "@mantine/core";
import { ArrowDown, CircleAlert } from "lucide-react";
import { useEffect, useLayoutEffect, useRef, useState, type ReactNode } from "react";
import { useInstance } from "../instances/instance.tsx";
import type { Conversation, View } from "./conversation.ts";
import { ItemRow } from "./item-row.tsx";
import classes from "./messages.module.css";
import type { Unsent } from "./outbox.ts";
import { ProxyRecordRow, useProxyRecords } from "./proxy-cards.tsx";
import { ReadingPosition } from "./reading-position.ts";

const DOING = { idle: "", starting: "Starting the agent", working: "Working", waiting: "Waiting for your answer" };

interface Props {
  conversation: Conversation;
  view: View;
  /** Each message that the user sends leads to the end. */
  sentCount: number;
  unsent: Unsent[];
  /** What follows the log. */
  children: ReactNode;
}

function Progress({ view, isSending, isNew }: { view: View; isSending: boolean; isNew: boolean }): ReactNode {
  const { state } = useInstance();
  const absent = state === "starting" || state === "sleeping" ? "Starting the instance" : "Waiting for the instance";
  const loading = isNew ? DOING.starting : "Loading";
  const waiting = view.phase === "loading" && !view.error && (state === "running" ? loading : absent);
  const doing = waiting || DOING[view.state?.status ?? "idle"] || (isSending && "Sending");
  return (
    <div role="status" aria-label="Progress" className={classes.progress}>
      {!doing && <VisuallyHidden>Ready</VisuallyHidden>}
      {doing && (
        <>
          <Loader type="dots" size={20} color="gray" /> {doing}
        </>
      )}
    </div>
  );
}

export function Messages({ conversation, view, sentCount, unsent, children }: Props): ReactNode {
  const { items, hasOlder, hasNewer, error, state } = view;
  const scroller = useRef<HTMLDivElement>(null);
  const content = useRef<HTMLDivElement>(null);
  const position = useRef<ReadingPosition>(undefined);
  const [isPinned, setPinned] = useState(true);
  const isLive = state !== undefined && state.status !== "idle" && !hasNewer;
  const records = useProxyRecords(items, isLive);

  useLayoutEffect(() => {
    if (!scroller.current || !content.current) return;
    const started = new ReadingPosition(scroller.current, content.current, {
      onPinned(pinned) {
        conversation.setAtEnd(pinned);
        setPinned(pinned);
      },
      onNear: (edge) => conversation.move(edge),
    });
    position.current = started;
    return () => started.stop();
  }, [conversation]);
  useLayoutEffect(() => position.current?.sync({ hasOlder: hasOlder && !error, hasNewer: hasNewer && !error }));

  const toEnd = (): void => {
    conversation.move("loadNewest");
    position.current?.toEnd();
  };
  useEffect(() => {
    if (sentCount === 0) return;
    conversation.move("loadNewest");
    position.current?.toEnd();
  }, [conversation, sentCount]);

  return (
    <div className={classes.frame}>
      <div ref={scroller} role="log" aria-label="Messages" aria-live="off" tabIndex={0} className={classes.scroller}>
        <div ref={content} className={classes.content}>
          {hasOlder && (
            <Button variant="subtle" color="gray" size="xs" onClick={() => conversation.move("loadOlder")}>
              Show earlier messages
            </Button>
          )}
          {items.flatMap((item, index) => [
            <ItemRow key={item.cursor} item={item} isLive={isLive && index === items.length - 1} />,
            ...(records.get(item.cursor) ?? []).map((record) => <ProxyRecordRow key={record.entry.id} {...record} />),
          ])}
          {hasNewer && (
            <Button variant="subtle" color="gray" size="xs" onClick={() => conversation.move("loadNewer")}>
              Show later messages
            </Button>
          )}
          {children}
          {error && !unsent.some((message) => message.error === error) && (
            <Alert color="red" icon={<CircleAlert />}>
              <Text className="lines">{error}</Text>
              <Button variant="default" size="xs" mt="xs" onClick={() => conversation.attach()}>
                Try again
              </Button>
            </Alert>
          )}
          <Progress view={view} isSending={unsent.some((message) => !message.error)} isNew={conversation.isNew()} />
        </div>
      </div>
      {!isPinned && (
        <ActionIcon
          variant="default"
          radius="xl"
          size={34}
          aria-label="Go to the end"
          className={classes.toEnd}
          onClick={toEnd}
        >
          <ArrowDown size={16} />
        </ActionIcon>
      )}
    </div>
  );
}
