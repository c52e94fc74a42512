import { Button, Code, Group, Paper, Stack, Text } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import { Check, Hand, X } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "react-router";
import { refresh, trpc } from "../api/client.ts";
import type { Approval } from "../api/types.ts";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty, Facts, Page } from "../components/page.tsx";
import { useNow } from "../components/time.tsx";
import { formatElapsed } from "../format.ts";
import { InstanceLink } from "../instances/instance.tsx";

function Excerpt({ text }: { text: string }): ReactNode {
  return (
    <Code block className="lines" mah="14rem" tabIndex={0}>
      {text}
    </Code>
  );
}

function ApprovalCard({ approval }: { approval: Approval }): ReactNode {
  const { id, method, url, host, headers, bodyPreview } = approval;
  const leftMs = Date.parse(approval.expiresAt) - useNow(1000);
  const decide = useMutation(trpc.approvals.decide.mutationOptions({ onError: () => refresh("approvals") }));
  const headerLines = Object.entries(headers)
    .map(([name, value]) => `${name}: ${value}`)
    .join("\n");
  return (
    <Paper component="article" aria-label={`${method} ${host}`} p="md">
      <Stack>
        <Group justify="space-between">
          <div>
            <Text size="md" fw={600}>
              {method} {host}
            </Text>
            <Text c="dimmed">
              {leftMs > 0
                ? `Refused in ${formatElapsed(Math.ceil(leftMs / 1000) * 1000)} unless you approve it`
                : "Expiring"}
            </Text>
          </div>
          <Group gap="xs">
            <Button
              variant="default"
              leftSection={<X size={16} />}
              disabled={decide.isPending}
              onClick={() => decide.mutate({ id, decision: "deny" })}
            >
              Deny
            </Button>
            <Button
              leftSection={<Check size={16} />}
              disabled={decide.isPending}
              onClick={() => decide.mutate({ id, decision: "approve" })}
            >
              Approve
            </Button>
          </Group>
        </Group>
        <Facts
          facts={{
            Instance: <InstanceLink id={approval.instanceId} />,
            Rule: approval.ruleName,
            URL: <span className="mono">{url}</span>,
            Headers: headerLines && <Excerpt text={headerLines} />,
            "Start of body": bodyPreview && <Excerpt text={bodyPreview} />,
          }}
        />
      </Stack>
    </Paper>
  );
}

export function ApprovalsPage(): ReactNode {
  const approvals = useQuery(trpc.approvals.list.queryOptions());
  return (
    <Page
      title="Approvals"
      description="Requests that wait for your word. What they say was written by the agent, so read it with care."
    >
      <Loaded query={approvals}>
        {(list) =>
          list.length > 0 ? (
            list.map((approval) => <ApprovalCard key={approval.id} approval={approval} />)
          ) : (
            <Card>
              <Empty
                icon={Hand}
                title="Nothing is waiting"
                description="A request shows here the moment it matches a rule that asks you first."
                actions={
                  <Button component={Link} to="/rules" variant="default">
                    Go to rules
                  </Button>
                }
              />
            </Card>
          )
        }
      </Loaded>
    </Page>
  );
}
