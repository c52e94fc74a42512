import "../jitless.ts";
import type { TerminalSummary } from "@humr/lib/runtime/workspace";
import { ActionIcon, Button, Group, Text } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { Plus, SquareTerminal, Trash2 } from "lucide-react";
import { useRef, useState, type ReactNode } from "react";
import { useSearchParams } from "react-router";
import { z } from "zod";
import { queryClient } from "../api/client.ts";
import { useFollowing } from "../api/following.ts";
import { callRuntime, readRuntime, runtimeUrl, unlessMissing } from "../api/runtime.ts";
import { FormDialog, useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Empty } from "../components/page.tsx";
import { useInstance } from "../instances/instance.tsx";
import { randomId } from "../random-id.ts";
import classes from "./console.module.css";
import { Screen } from "./screen.tsx";

/** Windows that open at the same moment all start this one, and so share it. */
const FIRST_ID = "first";

const summarySchema: z.ZodType<TerminalSummary> = z.object({
  id: z.string().regex(/^[A-Za-z0-9-]{1,64}$/),
  number: z.int(),
  program: z.string().transform((program) => program.slice(0, 24)),
});
const listSchema = z.object({ terminals: z.array(summarySchema).max(100) });

const keyOf = (instanceId: string): unknown[] => [["terminals"], instanceId];
const list = async (instanceId: string): Promise<TerminalSummary[]> =>
  (await readRuntime(instanceId, "terminals", listSchema)).terminals;

async function start(instanceId: string, id: string): Promise<TerminalSummary[]> {
  await callRuntime(instanceId, `terminals/${id}`, { method: "PUT" });
  return list(instanceId);
}

function Terminals({ terminals }: { terminals: TerminalSummary[] }): ReactNode {
  const instanceId = useInstance().id;
  const open = useOpenDialog();
  const [query, setQuery] = useSearchParams();
  // It stays in view when its shell has ended, for its last words.
  const [shown, setShown] = useState(terminals.find(({ id }) => id === query.get("id")) ?? terminals[0]);
  if (!shown && terminals[0]) setShown(terminals[0]);
  const tabs = !shown || terminals.some(({ id }) => id === shown.id) ? terminals : [...terminals, shown];
  const show = (terminal: TerminalSummary | undefined): void => {
    setShown(terminal);
    setQuery(terminal && { id: terminal.id }, { replace: true, preventScrollReset: true });
  };

  // Kept until an answer comes, so that trying again starts no second shell.
  const [nextId, setNextId] = useState(randomId);
  const add = useMutation({ mutationFn: (id: string) => start(instanceId, id) });
  const addOne = (): void =>
    add.mutate(nextId, {
      onSuccess(all, id) {
        queryClient.setQueryData(keyOf(instanceId), all);
        setNextId(randomId());
        show(all.find((each) => each.id === id));
      },
    });
  const end = async ({ id }: TerminalSummary): Promise<void> => {
    await unlessMissing(callRuntime(instanceId, `terminals/${id}`, { method: "DELETE" }));
    await queryClient.invalidateQueries({ queryKey: keyOf(instanceId) });
    show(terminals.findLast((other) => other.id !== id));
  };
  const askToEnd = (terminal: TerminalSummary): void =>
    open(
      <FormDialog
        title={`End terminal ${terminal.number}?`}
        submitLabel="End"
        danger
        size="28rem"
        onSubmit={() => end(terminal)}
      >
        <Text>What runs in it is stopped, and its scrollback is lost.</Text>
      </FormDialog>,
    );

  if (!shown) {
    const button = (
      <Button loading={add.isPending} onClick={addOne}>
        New terminal
      </Button>
    );
    return <Empty icon={SquareTerminal} title="No terminal is open" actions={button} />;
  }
  return (
    <>
      <Group p="xs" gap="xs" wrap="nowrap" align="flex-start" className={classes.tabs}>
        <Group gap={4} flex={1} role="group" aria-label="Terminals">
          {tabs.map((terminal) => (
            <Button
              key={terminal.id}
              size="xs"
              variant={terminal.id === shown.id ? "light" : "subtle"}
              color={terminal.id === shown.id ? "indigo" : "gray"}
              aria-pressed={terminal.id === shown.id}
              onClick={() => show(terminal)}
            >
              {terminal.number}: {terminal.program}
            </Button>
          ))}
          <ActionIcon
            {...{ variant: "subtle", color: "gray", size: 30, title: "New terminal", "aria-label": "New terminal" }}
            loading={add.isPending}
            onClick={({ detail: clicks }) => clicks < 2 && addOne()}
          >
            <Plus size={16} />
          </ActionIcon>
        </Group>
        <ActionIcon
          {...{ variant: "subtle", color: "gray", size: 30, title: "End terminal", "aria-label": "End terminal" }}
          onClick={() => askToEnd(shown)}
        >
          <Trash2 size={16} />
        </ActionIcon>
      </Group>
      <Screen key={shown.id} path={runtimeUrl(instanceId, `terminals/${shown.id}`)} isLasting onRenew={addOne} />
    </>
  );
}

/** The shells that the runtime holds. If it has none when the tab opens, one is started. */
export function LastingTerminals(): ReactNode {
  const { id } = useInstance();
  const isOpen = useRef(false);
  const terminals = useQuery({
    ...useFollowing(),
    queryKey: keyOf(id),
    gcTime: 0,
    async queryFn() {
      const found = await list(id);
      const all = found.length > 0 || isOpen.current ? found : await start(id, FIRST_ID);
      isOpen.current = true;
      return all;
    },
  });
  // Once a terminal is shown, its own state tells of an outage.
  if (terminals.data) return <Terminals terminals={terminals.data} />;
  return <Loaded query={terminals}>{() => null}</Loaded>;
}
