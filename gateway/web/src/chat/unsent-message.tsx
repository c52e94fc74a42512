import { Button, Group, Text } from "@mantine/core";
import type { ReactNode } from "react";
import { useNavigate } from "react-router";
import { UserMessage } from "./blocks.tsx";
import { NEW, useChat } from "./chat.ts";
import { restore, type Draft } from "./draft.ts";
import type { Unsent } from "./outbox.ts";

/** One that `isAlone` is all that there is of its conversation. */
export function UnsentMessage({
  message,
  draft,
  isAlone,
}: {
  message: Unsent;
  draft: Draft;
  isAlone: boolean;
}): ReactNode {
  const chat = useChat();
  const navigate = useNavigate();
  const { outbox } = chat;
  const remove = (): void => outbox.remove(({ promptId }) => promptId === message.promptId);
  const edit = (): void => {
    restore(isAlone ? chat.draftOf(NEW) : draft, message.prompt);
    remove();
    if (isAlone) void navigate(chat.pageOf(NEW), { replace: true });
  };
  return (
    <div data-row="user">
      <UserMessage blocks={message.prompt}>
        {message.error && (
          <Group gap="xs" justify="flex-end">
            <Text role="alert" c="var(--mantine-color-error)" className="lines">
              Not sent. {message.error}
            </Text>
            <Button variant="default" size="compact-sm" onClick={edit}>
              Edit
            </Button>
            <Button variant="default" size="compact-sm" onClick={() => outbox.retry(message)}>
              Send again
            </Button>
          </Group>
        )}
      </UserMessage>
    </div>
  );
}
