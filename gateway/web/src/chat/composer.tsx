import { ActionIcon, CloseButton, FileButton, Text, Textarea } from "@mantine/core";
import { useMediaQuery, useWindowEvent } from "@mantine/hooks";
import { notifications } from "@mantine/notifications";
import { ArrowUp, FileText, Paperclip, Square } from "lucide-react";
import { memo, useEffect, useRef, useState, type KeyboardEvent, type ReactNode } from "react";
import { messageOf } from "../api/errors.ts";
import { AgentSettings, ContextUse } from "./agent-settings.tsx";
import { useAttaching } from "./attachments.ts";
import { Picture } from "./blocks.tsx";
import { useChat } from "./chat.ts";
import classes from "./composer.module.css";
import { clear, isEmpty, toPrompt, type Draft } from "./draft.ts";
import { useValue } from "./observable.ts";
import { useSlashCommands } from "./slash-commands.tsx";
import type { Block, Settings, State } from "./wire.ts";

const UNKNOWN: Settings = {};

interface Props {
  sessionId: string;
  draft: Draft;
  state: State | undefined;
  onSend: (prompt: Block[]) => void;
}

function Chip({ icon, name, onRemove }: { icon: ReactNode; name: string; onRemove: () => void }): ReactNode {
  return (
    <li>
      {icon}
      <Text span size="xs" truncate>
        {name}
      </Text>
      <CloseButton size="sm" aria-label={`Remove ${name}`} onClick={onRemove} />
    </li>
  );
}

/** Takes files that are dropped anywhere on the page. Returns whether some are held over it. */
function useDroppedFiles(onDrop: (files: File[]) => void): boolean {
  const [isOver, setOver] = useState(false);
  const claim = (event: DragEvent): boolean => {
    const hasFiles = event.dataTransfer?.types.includes("Files") ?? false;
    if (hasFiles) event.preventDefault();
    return hasFiles;
  };
  useWindowEvent("dragover", (event) => setOver(claim(event)));
  useWindowEvent("dragleave", () => setOver(false));
  useWindowEvent("drop", (event) => {
    setOver(false);
    if (claim(event)) onDrop([...(event.dataTransfer?.files ?? [])]);
  });
  return isOver;
}

function StopButton({ sessionId }: { sessionId: string }): ReactNode {
  const { link } = useChat();
  return (
    <ActionIcon
      variant="default"
      radius="xl"
      size={34}
      aria-label="Stop"
      disabled={useValue(link.status) !== "open"}
      // A second click would stop the queued message that has just begun.
      onClick={({ detail }) => detail <= 1 && link.cancel(sessionId)}
    >
      <Square size={12} fill="currentColor" />
    </ActionIcon>
  );
}

export const Composer = memo(function Composer({ sessionId, draft, state, onSend }: Props): ReactNode {
  const { settings = UNKNOWN, status = "idle" } = state ?? {};
  const field = useRef<HTMLTextAreaElement>(null);
  const resetPicker = useRef<() => void>(null);
  const text = useValue(draft.text) ?? "";
  const attachments = useValue(draft.attachments) ?? [];
  const setText = (value: string): void => void draft.text.set(value || undefined);
  const [arriving, attach] = useAttaching(useChat().instanceId, draft, settings.promptCapabilities?.image === true);
  const commands = useSlashCommands(settings.commands ?? [], text, setText);
  // There, the focus would bring up the keyboard, which has no Shift+Enter for a new line.
  const isTouch = useMediaQuery("(pointer: coarse)", false, { getInitialValueInEffect: false });
  const isWorking = status !== "idle";
  useEffect(() => {
    if (!isTouch) field.current?.focus({ preventScroll: true });
  }, [isTouch]);

  const send = (): void => {
    if (isEmpty(draft) || arriving.length > 0) return;
    try {
      onSend(toPrompt(draft));
      clear(draft);
    } catch (error) {
      notifications.show({ color: "red", message: messageOf(error) });
    }
    if (!isTouch) field.current?.focus();
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.nativeEvent.isComposing) return;
    const sends = event.key === "Enter" && !event.shiftKey && (!isTouch || event.ctrlKey || event.metaKey);
    const isTaken = commands.takeKey(event);
    if (isTaken || sends) event.preventDefault();
    if (sends && !isTaken) send();
  };
  const remove = (id: string): void => {
    const rest = attachments.filter((each) => each.id !== id);
    draft.attachments.set(rest.length > 0 ? rest : undefined);
  };

  return (
    <div className={classes.composer} data-dropping={useDroppedFiles(attach) || undefined}>
      {commands.list}
      <ul aria-label="Attachments" className={classes.attachments}>
        {attachments.map(({ id, name, block }) => (
          <Chip
            key={id}
            name={name}
            icon={block.type === "image" ? <Picture image={block} alt="" /> : <FileText size={14} />}
            onRemove={() => remove(id)}
          />
        ))}
        {arriving.map(({ id, name, percent, stop }) => (
          <Chip
            key={id}
            name={name}
            icon={
              <Text span size="xs" flex="none">
                {Math.floor(percent)}%
              </Text>
            }
            onRemove={() => stop.abort()}
          />
        ))}
      </ul>
      <Textarea
        ref={field}
        variant="unstyled"
        autosize
        maxRows={8}
        aria-label="Message"
        placeholder={isWorking ? "Queue the next message" : "Message the agent"}
        classNames={{ input: classes.field }}
        value={text}
        onChange={({ target }) => setText(target.value)}
        onKeyDown={onKeyDown}
        // An office program copies a picture of its text too.
        onPaste={({ clipboardData }) => !clipboardData.types.includes("text/plain") && attach([...clipboardData.files])}
        {...commands.fieldProps}
      />
      <div className={classes.tools}>
        <FileButton
          multiple
          resetRef={resetPicker}
          onChange={(files) => {
            attach(files);
            resetPicker.current?.();
          }}
        >
          {(props) => (
            <ActionIcon {...props} variant="subtle" color="gray" size={34} aria-label="Attach files">
              <Paperclip size={17} />
            </ActionIcon>
          )}
        </FileButton>
        <div className={classes.settings}>
          <AgentSettings {...{ sessionId, settings }} />
        </div>
        {settings.usage && <ContextUse {...settings.usage} />}
        {isWorking && <StopButton sessionId={sessionId} />}
        <ActionIcon
          radius="xl"
          size={34}
          aria-label={isWorking ? "Queue" : "Send"}
          disabled={(text.trim() === "" && attachments.length === 0) || arriving.length > 0}
          onClick={send}
        >
          <ArrowUp size={18} />
        </ActionIcon>
      </div>
    </div>
  );
});
