import { ActionIcon, Alert, Anchor, Button, Text, ThemeIcon, Title } from "@mantine/core";
import { useDebouncedValue } from "@mantine/hooks";
import { Bot, KeyRound, PanelLeft, SearchX, SquarePen } from "lucide-react";
import { useCallback, useEffect, useMemo, useState, type ReactNode } from "react";
import { Link, useNavigate } from "react-router";
import { Empty } from "../components/page.tsx";
import { Status } from "../components/status.tsx";
import { isGranted, useGrantables } from "../credentials/access.tsx";
import { useInstance, useTemplate } from "../instances/instance.tsx";
import classes from "./chat.module.css";
import { NEW, useChat } from "./chat.ts";
import { Composer } from "./composer.tsx";
import { titleOf, useConversations } from "./conversation-list.tsx";
import { Conversation, type View } from "./conversation.ts";
import { Dock } from "./dock.tsx";
import { Messages } from "./messages.tsx";
import { useValue } from "./observable.ts";
import { newId, type Unsent } from "./outbox.ts";
import { UnsentMessage } from "./unsent-message.tsx";
import type { Block } from "./wire.ts";

/** A gateway's restart breaks the socket for a moment, which is not worth a word. */
const WARN_AFTER_MS = 1500;

interface Props {
  sessionId: string;
  /** It has no message yet, nor an address of its own. */
  isNew: boolean;
  /** False until the list says which conversation to show. The user can write meanwhile. */
  isChosen: boolean;
  onShowList: () => void;
}

function LinkState(): ReactNode {
  const status = useValue(useChat().link.status);
  const [lasting] = useDebouncedValue(status, WARN_AFTER_MS);
  const { state } = useInstance();
  const waiting = state === "running" ? "Reconnecting" : "Waiting for the instance";
  return (
    <span role="status" aria-label="Connection">
      {status === "paused" && lasting === "paused" && <Status label="Paused until you return" color="gray" />}
      {status === "down" && lasting !== "open" && <Status label={waiting} color="yellow" busy />}
    </span>
  );
}

function Welcome(): ReactNode {
  const instance = useInstance();
  const template = useTemplate(instance);
  const { data: grantables } = useGrantables();
  const needsOne = (template?.needs.credentials.length ?? 0) > 0;
  return (
    <div className={classes.welcome}>
      <ThemeIcon variant="light" size={44} radius="xl">
        <Bot />
      </ThemeIcon>
      <Title order={3} fz="xl">
        What should {template?.displayName ?? "the agent"} do?
      </Title>
      <Text c="dimmed">{template?.description}</Text>
      {needsOne && grantables?.every((each) => !isGranted(each, instance.id)) && (
        <Alert color="yellow" icon={<KeyRound />} ta="left">
          <Text>
            This instance has no credential for a model.{" "}
            <Anchor component={Link} to={`/instances/${instance.id}/overview`}>
              Give it one
            </Anchor>
          </Text>
        </Alert>
      )}
    </div>
  );
}

function useConversation({ sessionId, isChosen }: Props): Conversation {
  const chat = useChat();
  const [conversation] = useState(() => {
    const isUnborn = (): boolean =>
      chat.nextId.get() === sessionId ||
      (chat.outbox.unsent.get() ?? []).some((message) => message.isFirst && message.sessionId === sessionId);
    return new Conversation(chat.link, sessionId, isUnborn);
  });
  useEffect(() => (isChosen ? conversation.follow() : undefined), [conversation, isChosen]);
  return conversation;
}

/** The messages that the runtime does not show yet. One that it shows has arrived, even if its answer was lost. */
function useUnsent(sessionId: string, { items, state }: View): Unsent[] {
  const { outbox } = useChat();
  const unsent = (useValue(outbox.unsent) ?? []).filter((message) => message.sessionId === sessionId);
  const hasArrived = ({ promptId }: Unsent): boolean =>
    [...items, ...(state?.queue ?? [])].some((each) => "promptId" in each && each.promptId === promptId);
  useEffect(() => outbox.remove(hasArrived));
  return unsent.filter((message) => !hasArrived(message));
}

export function ConversationView(props: Props): ReactNode {
  const { sessionId, isNew, onShowList } = props;
  const chat = useChat();
  const navigate = useNavigate();
  const conversation = useConversation(props);
  const view = useValue(conversation.view);
  const unsent = useUnsent(sessionId, view);
  const summary = useConversations().find((each) => each.sessionId === sessionId);
  const [sentCount, setSentCount] = useState(0);
  const draft = useMemo(() => chat.draftOf(isNew ? NEW : sessionId), [chat, isNew, sessionId]);
  const isGone = view.phase === "gone";

  const isListed = useValue(chat.list).conversations?.some((each) => each.sessionId === sessionId) ?? false;

  // Its first message may have got through after the agent had failed to start.
  useEffect(() => {
    const { error, phase } = conversation.view.get();
    if (isListed && (error !== undefined || phase === "gone")) conversation.attach();
  }, [conversation, isListed]);

  const send = useCallback(
    (prompt: Block[]): void => {
      chat.outbox.add({ sessionId, prompt, isFirst: !isListed });
      setSentCount((count) => count + 1);
      if (isNew) void navigate(chat.pageOf(sessionId), { replace: true });
    },
    [chat, isListed, isNew, navigate, sessionId],
  );
  // The id is given up only when the address has it, so that this view stays.
  useEffect(() => {
    if (!isNew && chat.nextId.get() === sessionId) chat.nextId.set(newId());
  }, [chat, isNew, sessionId]);

  return (
    <section aria-label="Conversation" className={classes.main}>
      <div className={classes.header}>
        <ActionIcon variant="subtle" color="gray" size={34} aria-label="Conversations" data-narrow onClick={onShowList}>
          <PanelLeft size={18} />
        </ActionIcon>
        <Text component="h2" fw={600} truncate flex={1}>
          {summary ? titleOf(summary) : isNew && props.isChosen ? "New conversation" : "Conversation"}
        </Text>
        <LinkState />
        <ActionIcon
          component={Link}
          to={chat.pageOf(NEW)}
          variant="subtle"
          color="gray"
          size={34}
          aria-label="New conversation"
          data-narrow
        >
          <SquarePen size={18} />
        </ActionIcon>
      </div>
      {isGone && unsent.length === 0 ? (
        <Empty
          icon={SearchX}
          title="There is no such conversation"
          description="It may have been deleted, or the link may be wrong."
          actions={
            <Button component={Link} to={chat.pageOf(NEW)} onClick={() => chat.nextId.set(newId())}>
              Start another
            </Button>
          }
        />
      ) : (
        <>
          <Messages {...{ conversation, view, sentCount, unsent }}>
            {isNew && props.isChosen && unsent.length === 0 && <Welcome />}
            {unsent.map((message) => (
              <UnsentMessage
                key={message.promptId}
                {...{ message, draft }}
                isAlone={!isListed && unsent.length === 1}
              />
            ))}
          </Messages>
          <div className={classes.foot}>
            <Dock {...{ sessionId, view, draft }} />
            <Composer {...{ sessionId, draft }} state={view.state} onSend={send} />
          </div>
        </>
      )}
    </section>
  );
}
