import { Drawer } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { useEffect, useLayoutEffect, useRef, useState, type ReactNode, type RefObject } from "react";
import { Navigate, useParams } from "react-router";
import { trpc } from "../api/client.ts";
import { Awake } from "../instances/awake.tsx";
import { useInstance, useTemplate } from "../instances/instance.tsx";
import classes from "./chat.module.css";
import { Chat, ChatContext, NEW } from "./chat.ts";
import { ConversationList } from "./conversation-list.tsx";
import { ConversationView } from "./conversation-view.tsx";
import { isEmpty } from "./draft.ts";
import { useValue } from "./observable.ts";
import type { Summary } from "./wire.ts";

/** Tells the element's style how far down the page it begins, so that it can fill the rest of the window. */
function useTop(): RefObject<HTMLDivElement | null> {
  const ref = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const measure = (): void =>
      ref.current?.style.setProperty("--top", `${Math.ceil(ref.current.getBoundingClientRect().top + scrollY)}px`);
    const observer = new ResizeObserver(() => requestAnimationFrame(measure));
    observer.observe(document.body);
    measure();
    return () => observer.disconnect();
  }, []);
  return ref;
}

/** Where the tab's own address leads: to what the user is writing, or was reading, or else to the newest. */
function landingOf(chat: Chat, conversations: Summary[], textAtFirst: string | undefined): string {
  const [draft, last] = [chat.draftOf(NEW), chat.lastOpened.get()];
  if (!isEmpty(draft) && (last === NEW || draft.text.get() !== textAtFirst)) return NEW;
  return (conversations.find(({ sessionId }) => sessionId === last) ?? conversations[0])?.sessionId ?? NEW;
}

function ChatPanes({ userId }: { userId: string }): ReactNode {
  const instance = useInstance();
  const { conversationId } = useParams();
  const [chat] = useState(() => new Chat(userId, instance));
  const [isListOpen, setListOpen] = useState(false);
  const { conversations } = useValue(chat.list);
  const nextId = useValue(chat.nextId);
  const [textAtFirst] = useState(() => chat.draftOf(NEW).text.get());
  const chosen = conversationId ?? (conversations && landingOf(chat, conversations, textAtFirst));
  const isNew = chosen === undefined || chosen === NEW;
  const sessionId = isNew ? nextId : chosen;
  const isRunning = instance.state === "running";

  useEffect(() => chat.open(), [chat]);
  useEffect(() => {
    if (isRunning && chat.link.status.get() === "down") chat.link.resume();
  }, [chat, isRunning]);
  useEffect(() => {
    if (conversationId) chat.lastOpened.set(conversationId);
  }, [chat, conversationId]);

  return (
    <ChatContext value={chat}>
      {!conversationId && chosen && <Navigate to={chat.pageOf(chosen)} replace />}
      <div ref={useTop()} className={classes.chat}>
        <div className={classes.side}>
          <ConversationList />
        </div>
        <ConversationView
          key={sessionId}
          {...{ sessionId, isNew }}
          isChosen={chosen !== undefined}
          onShowList={() => setListOpen(true)}
        />
      </div>
      <Drawer.Root opened={isListOpen} onClose={() => setListOpen(false)} size="19rem">
        <Drawer.Overlay />
        <Drawer.Content>
          <Drawer.Header role="none">
            <Drawer.Title fw={600}>Conversations</Drawer.Title>
            <Drawer.CloseButton aria-label="Close" />
          </Drawer.Header>
          <Drawer.Body p={0}>
            <ConversationList onChoose={() => setListOpen(false)} />
          </Drawer.Body>
        </Drawer.Content>
      </Drawer.Root>
    </ChatContext>
  );
}

export function ChatTab(): ReactNode {
  const userId = useQuery(trpc.me.queryOptions()).data?.sub;
  const instance = useInstance();
  const template = useTemplate(instance);
  if (template && !template.runtime?.hasAgent) return <Navigate to={`/instances/${instance.id}`} replace />;
  return <Awake to="read its conversations and go on">{userId && <ChatPanes key={userId} userId={userId} />}</Awake>;
}
