import { ActionIcon, Alert, Group, Text } from "@mantine/core";
import { useMutation } from "@tanstack/react-query";
import { Bot, Clock, Pencil, TriangleAlert, X } from "lucide-react";
import type { ReactNode } from "react";
import { z } from "zod";
import { RequestError } from "../api/errors.ts";
import { SteadyButton } from "../components/steady-button.tsx";
import classes from "./cards.module.css";
import { useChat } from "./chat.ts";
import type { View } from "./conversation.ts";
import { restore, type Draft } from "./draft.ts";
import { mergeCall, type Item } from "./items.ts";
import { Plan } from "./plan.tsx";
import { HeldRequests } from "./proxy-cards.tsx";
import { ToolDetails } from "./tool-call.tsx";
import { MAX_QUEUED_LENGTH, type Permission, type State } from "./wire.ts";

/** Agents list them in any order. Here the mildest consent is always last, and so in the same place. */
const ORDER = ["reject_always", "reject_once", "allow_always", "allow_once"];
const removedSchema = z.object({ removed: z.literal(true) });

function PermissionCard({
  sessionId,
  request,
  turn,
  count,
}: {
  sessionId: string;
  request: Permission;
  turn: Item[];
  count: number;
}): ReactNode {
  const { link } = useChat();
  const { requestId, toolCall, options } = request;
  const decide = useMutation({
    mutationFn: (optionId: string) => link.request("_humr/decide", { sessionId, requestId, optionId }),
  });
  const known = turn.filter((item) => item.type === "tool").find(({ call }) => call.toolCallId === toolCall.toolCallId);
  const call = mergeCall(known?.call, toolCall);
  return (
    <div role="group" aria-label="The agent asks for permission" className={classes.permission}>
      <div className={classes.heading}>
        <Bot size={18} />
        <Text fw={600}>The agent asks for permission</Text>
        {count > 1 && (
          <Text size="xs" c="dimmed">
            1 of {count}
          </Text>
        )}
      </div>
      <div className={classes.asked} tabIndex={0}>
        {call.title !== call.command && <Text>{call.title}</Text>}
        <ToolDetails call={call} />
      </div>
      <Group gap="xs" justify="flex-end">
        {options
          .toSorted((one, other) => ORDER.indexOf(one.kind) - ORDER.indexOf(other.kind))
          .map(({ optionId, name, kind }, index) => (
            <SteadyButton
              key={index}
              size="xs"
              variant={kind === "allow_once" ? "filled" : "default"}
              disabled={decide.isPending}
              onClick={() => decide.mutate(optionId)}
            >
              {name}
            </SteadyButton>
          ))}
      </Group>
    </div>
  );
}

function Queued({
  sessionId,
  message,
  draft,
}: {
  sessionId: string;
  message: State["queue"][number];
  draft: Draft;
}): ReactNode {
  const { link } = useChat();
  const { promptId, text } = message;
  const remove = useMutation({
    async mutationFn(isEdited: boolean) {
      const result = await link.request("_humr/unqueue", { sessionId, promptId });
      if (isEdited) restore(draft, [{ type: "text", text }]);
      if (!removedSchema.safeParse(result).success)
        throw new RequestError("Conflict", "It had left the queue already.");
    },
  });
  const button = { variant: "subtle", color: "gray", disabled: remove.isPending };
  return (
    <li className={classes.queued}>
      <Clock size={14} />
      <Text truncate flex={1}>
        {text || "Attachments"}
      </Text>
      {text && text.length < MAX_QUEUED_LENGTH && (
        <ActionIcon {...button} aria-label="Edit its text" onClick={() => remove.mutate(true)}>
          <Pencil size={14} />
        </ActionIcon>
      )}
      <ActionIcon {...button} aria-label="Remove from the queue" onClick={() => remove.mutate(false)}>
        <X size={14} />
      </ActionIcon>
    </li>
  );
}

/** What waits for the user or for the turn, between the messages and the place to write. */
export function Dock({ sessionId, view, draft }: { sessionId: string; view: View; draft: Draft }): ReactNode {
  const { items, hasNewer, state } = view;
  const { permissions = [], queue = [], fault, status = "idle" } = state ?? {};
  const turn = hasNewer || status === "idle" ? [] : items.slice(items.findLastIndex(({ type }) => type === "end") + 1);
  const steps = turn.find((item) => item.type === "plan")?.steps ?? [];
  const [request] = permissions;
  return (
    <>
      <div className={classes.dock}>
        {fault && (
          <Alert color="red" icon={<TriangleAlert />}>
            {fault}
          </Alert>
        )}
        {!request && steps.some((step) => step.status !== "completed") && (
          <div>
            <Plan steps={steps} isBrief />
          </div>
        )}
        {request && (
          <PermissionCard key={JSON.stringify(request)} {...{ sessionId, request, turn }} count={permissions.length} />
        )}
        {queue.length > 0 && (
          <ul aria-label="Queued messages" className={classes.queue}>
            {queue.map((message, index) => (
              <Queued key={`${index} ${message.promptId}`} {...{ sessionId, message, draft }} />
            ))}
          </ul>
        )}
      </div>
      <HeldRequests />
    </>
  );
}
