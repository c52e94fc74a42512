import { MAX_TITLE_LENGTH } from "@humr/lib/runtime/conversations";
import { Button, Loader, Text, TextInput } from "@mantine/core";
import { Pencil, Search, ShieldQuestionMark, SquarePen, Trash2 } from "lucide-react";
import { useState, type ReactNode } from "react";
import { Link, NavLink, useNavigate, useParams } from "react-router";
import { DeleteDialog, FormDialog, useOpenDialog } from "../components/dialogs.tsx";
import { RowMenu } from "../components/row-menu.tsx";
import { RelativeTime } from "../components/time.tsx";
import classes from "./chat.module.css";
import { NEW, useChat, type Chat } from "./chat.ts";
import { useValue } from "./observable.ts";
import { textOf } from "./items.ts";
import type { Summary } from "./wire.ts";

const PAGE = 50;
const SEARCHED_FROM = 8;

export const titleOf = ({ title }: Summary): string => title || "Untitled";

function RenameDialog({ chat, conversation }: { chat: Chat; conversation: Summary }): ReactNode {
  const [title, setTitle] = useState(conversation.title);
  const rename = (): Promise<unknown> =>
    chat.link.request("_humr/rename", { sessionId: conversation.sessionId, title });
  return (
    <FormDialog title="Rename conversation" submitLabel="Rename" onSubmit={rename} size="28rem">
      <TextInput
        label="Title"
        required
        data-autofocus
        maxLength={MAX_TITLE_LENGTH}
        value={title}
        onFocus={({ target }) => target.select()}
        onChange={({ target }) => setTitle(target.value)}
      />
    </FormDialog>
  );
}

function Row({ conversation, onChoose }: { conversation: Summary; onChoose?: () => void }): ReactNode {
  const { sessionId, status, updatedAt } = conversation;
  const chat = useChat();
  const open = useOpenDialog();
  const navigate = useNavigate();
  const isOpen = useParams().conversationId === sessionId;
  const title = titleOf(conversation);
  const show = (dialog: ReactNode): void => {
    onChoose?.();
    open(dialog);
  };
  const remove = async (): Promise<void> => {
    await chat.delete(sessionId);
    if (isOpen) await navigate(chat.pageOf(NEW), { replace: true });
  };
  const deletion = (
    <DeleteDialog name={title} onDelete={remove}>
      Its messages cannot be brought back, and a turn that is under way stops. The files that the agent wrote stay.
    </DeleteDialog>
  );
  return (
    <li className={classes.conversation}>
      <NavLink to={chat.pageOf(sessionId)} onClick={onChoose} title={title}>
        <Text span truncate display="block">
          {title}
        </Text>
        <span className={classes.detail} data-status={status}>
          {status === "idle" && <RelativeTime time={updatedAt} fallback="Not sent yet" />}
          {status === "waiting" && (
            <>
              <ShieldQuestionMark size={12} /> Needs your answer
            </>
          )}
          {(status === "working" || status === "starting") && (
            <>
              <Loader size={10} /> Working
            </>
          )}
        </span>
      </NavLink>
      <RowMenu
        name={title}
        actions={[
          { label: "Rename", icon: Pencil, onClick: () => show(<RenameDialog {...{ chat, conversation }} />) },
          { label: "Delete", icon: Trash2, danger: true, onClick: () => show(deletion) },
        ]}
      />
    </li>
  );
}

/** With those whose first message is still on its way, which the runtime does not list. */
export function useConversations(): Summary[] {
  const chat = useChat();
  const { conversations = [] } = useValue(chat.list);
  const unlisted = new Map<string, Summary>();
  for (const { sessionId, prompt } of useValue(chat.outbox.unsent) ?? []) {
    if (unlisted.has(sessionId) || conversations.some((each) => each.sessionId === sessionId)) continue;
    unlisted.set(sessionId, { sessionId, title: textOf(prompt).slice(0, MAX_TITLE_LENGTH), status: "idle" });
  }
  return [...unlisted.values(), ...conversations];
}

export function ConversationList({ onChoose }: { onChoose?: () => void }): ReactNode {
  const chat = useChat();
  const { conversations: listed, error } = useValue(chat.list);
  const conversations = useConversations();
  const [search, setSearch] = useState("");
  const [limit, setLimit] = useState(PAGE);
  const found = conversations.filter(({ title }) => title.toLowerCase().includes(search.trim().toLowerCase()));
  return (
    <nav aria-label="Conversations" className={classes.list}>
      <Button
        component={Link}
        to={chat.pageOf(NEW)}
        variant="default"
        flex="none"
        leftSection={<SquarePen size={16} />}
        onClick={onChoose}
      >
        New conversation
      </Button>
      {(conversations.length >= SEARCHED_FROM || search) && (
        <TextInput
          type="search"
          aria-label="Search titles"
          placeholder="Search"
          leftSection={<Search size={14} />}
          value={search}
          onChange={({ target }) => setSearch(target.value)}
        />
      )}
      {error && (
        <Button variant="subtle" color="red" flex="none" title={error} onClick={() => chat.readList()}>
          Not loaded. Try again
        </Button>
      )}
      {listed && found.length === 0 && (
        <Text c="dimmed" ta="center" p="sm">
          {search ? "No title matches" : "No conversations yet"}
        </Text>
      )}
      <ul>
        {found.slice(0, limit).map((conversation) => (
          <Row key={conversation.sessionId} {...{ conversation, onChoose }} />
        ))}
        {found.length > limit && (
          <li>
            <Button variant="subtle" size="xs" fullWidth onClick={() => setLimit(limit + PAGE)}>
              Show older
            </Button>
          </li>
        )}
      </ul>
    </nav>
  );
}
