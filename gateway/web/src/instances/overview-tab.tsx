import { Anchor, Button, Stack, Switch, Text } from "@mantine/core";
import { Plus } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "react-router";
import type { Instance } from "../api/types.ts";
import { useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Columns, Facts, Section } from "../components/page.tsx";
import { RelativeTime } from "../components/time.tsx";
import { isGranted, useGrant, useGrantables, type Grantable } from "../credentials/access.tsx";
import { AddCredentialDialog } from "../credentials/credential-dialogs.tsx";
import { DefaultSwitch } from "../rules/default-switch.tsx";
import { CrashText } from "./crash-notice.tsx";
import { describeResources, describeSleep } from "./instance-dialogs.tsx";
import { problemOf, useInstance, useTemplate } from "./instance.tsx";

function GrantSwitch({ item, instanceId }: { item: Grantable; instanceId: string }): ReactNode {
  const grant = useGrant(item, instanceId);
  return (
    <Switch
      label={item.name}
      description={item.allInstances ? `${item.detail} · Granted to all your instances` : item.detail}
      checked={grant.isPending ? grant.variables : isGranted(item, instanceId)}
      disabled={item.allInstances}
      aria-busy={grant.isPending}
      onChange={({ target }) => grant.mutate(target.checked)}
    />
  );
}

function Details({ instance }: { instance: Instance }): ReactNode {
  const template = useTemplate(instance);
  const lines = (texts: string[] = []): ReactNode =>
    texts.length > 0 &&
    texts.map((text) => (
      <div key={text} className="mono">
        {text}
      </div>
    ));
  return (
    <Facts
      facts={{
        Status: problemOf(instance) !== instance.message && instance.message,
        Template: template?.displayName ?? instance.templateName,
        Image: template && lines([template.image]),
        Resources: template && describeResources(template),
        "Kept folders": lines(template?.volumes.map(({ path, size }) => `${path} (${size})`)),
        "When idle": template && describeSleep(template),
        Variables: lines(instance.env.map(({ name }) => name)),
        Created: <RelativeTime time={instance.createdAt} />,
        "Last active": <RelativeTime time={instance.lastActivityAt ?? instance.createdAt} />,
        "Last crash": instance.lastCrash && <CrashText crash={instance.lastCrash} />,
        ID: lines([instance.id]),
      }}
    />
  );
}

export function OverviewTab(): ReactNode {
  const instance = useInstance();
  const open = useOpenDialog();
  const grantables = useGrantables();
  return (
    <Columns>
      <Stack gap="lg">
        <Section
          title="Credentials it may use"
          padded
          actions={
            <Button
              variant="default"
              size="xs"
              leftSection={<Plus size={14} />}
              onClick={() => open(<AddCredentialDialog instanceId={instance.id} />)}
            >
              Add credential
            </Button>
          }
        >
          <Loaded query={grantables}>
            {(items) => (
              <Stack>
                {items.map((item) => (
                  <GrantSwitch key={item.id} item={item} instanceId={instance.id} />
                ))}
                {items.length === 0 && (
                  <Text c="dimmed">
                    You have none yet. Add a key or{" "}
                    <Anchor component={Link} to="/connections">
                      connect an account
                    </Anchor>
                    , and this agent can use it without ever seeing it.
                  </Text>
                )}
              </Stack>
            )}
          </Loaded>
        </Section>
        <Section title="Network" padded>
          <DefaultSwitch
            instanceId={instance.id}
            label="Deny by default"
            description="Refuse every request that no rule of yours allows."
          />
        </Section>
      </Stack>
      <Section title="Details" padded>
        <Details instance={instance} />
      </Section>
    </Columns>
  );
}
