import { Button, CloseButton, Group, Stack, Text, ThemeIcon, Title } from "@mantine/core";
import { useLocalStorage } from "@mantine/hooks";
import { useQuery } from "@tanstack/react-query";
import { Check } from "lucide-react";
import type { ReactNode } from "react";
import { useNavigate } from "react-router";
import { trpc } from "../api/client.ts";
import type { Instance } from "../api/types.ts";
import { useOpenDialog } from "../components/dialogs.tsx";
import { Section } from "../components/page.tsx";
import { isGranted, useGrantables } from "../credentials/access.tsx";
import { AddCredentialDialog } from "../credentials/credential-dialogs.tsx";
import { NewInstanceDialog } from "./instance-dialogs.tsx";
import classes from "./instances.module.css";

const CHAT = {
  text: "Ask it for something in its chat. It works on when you close the tab.",
  button: "Open the chat",
  tab: "chat",
};
const TERMINAL = {
  text: "Call the service from its terminal, without a key. The request shows under Activity.",
  button: "Open the terminal",
  tab: "terminal",
};

/** Leads to a first working agent, and goes away once a credential has been used. */
export function GettingStarted({ instances }: { instances: Instance[] }): ReactNode {
  const open = useOpenDialog();
  const navigate = useNavigate();
  const owner = useQuery(trpc.me.queryOptions()).data?.owner ?? "";
  const [dismissed, setDismissed] = useLocalStorage({
    key: `humr-guide-dismissed-${owner}`,
    defaultValue: false,
    getInitialValueInEffect: false,
  });
  const { data: grantables } = useGrantables();
  const templates = useQuery(trpc.templates.list.queryOptions()).data ?? [];
  const [first] = instances;
  if (first && (dismissed || !grantables || grantables.some(({ lastUsedAt }) => lastUsedAt))) return null;

  const granted = instances.find(({ id }) => grantables?.some((item) => isGranted(item, id)));
  const chats = templates.some(({ id, runtime }) => runtime?.hasAgent && (!granted || id === granted.templateName));
  const { tab, ...texts } = chats ? CHAT : TERMINAL;
  const work = { ...texts, act: () => void navigate(`/instances/${granted?.id ?? ""}/${tab}`) };
  const steps = [
    {
      title: "Start an agent",
      text: "An instance is your own copy of a template, with its own files.",
      done: Boolean(first),
      button: "Create an instance",
      act: () => open(<NewInstanceDialog />),
    },
    {
      title: "Give it a key",
      text: "Humr adds the key to the agent's requests. The agent never sees it.",
      done: Boolean(granted),
      button: grantables?.length ? "Grant a credential" : "Add a credential",
      act: () =>
        grantables?.length
          ? void navigate(`/instances/${first?.id ?? ""}/overview`)
          : open(<AddCredentialDialog instanceId={first?.id} />),
    },
    { title: "Put it to work", done: false, ...work },
  ];
  const current = steps.findIndex(({ done }) => !done);

  return (
    <Section
      title="Get started"
      description="Three steps to a working agent."
      padded
      actions={first && <CloseButton aria-label="Dismiss the guide" onClick={() => setDismissed(true)} />}
    >
      <ol className={classes.steps}>
        {steps.map(({ title, text, done, button, act }, index) => (
          <Group component="li" key={title} wrap="nowrap" align="flex-start" gap="sm">
            <ThemeIcon
              radius="xl"
              size={26}
              fz="xs"
              fw={600}
              variant={index === current ? "filled" : "light"}
              color={done ? "green" : "indigo"}
            >
              {done ? <Check size={16} role="img" aria-label="Done" /> : index + 1}
            </ThemeIcon>
            <Stack gap={4} align="flex-start" pt={2}>
              <Title order={3}>{title}</Title>
              <Text c="dimmed">{text}</Text>
              {index === current && (
                <Button size="xs" mt={6} onClick={act}>
                  {button}
                </Button>
              )}
            </Stack>
          </Group>
        ))}
      </ol>
    </Section>
  );
}
