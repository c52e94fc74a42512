import { Button, Center, Code, Group, Paper, Stack, Text } from "@mantine/core";
import { useHover } from "@mantine/hooks";
import { useMutation, useQuery } from "@tanstack/react-query";
import { Check, Hand, X } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "react-router";
import { refresh, trpc } from "../api/client.ts";
import type { Approval } from "../api/types.ts";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty, Facts, Page } from "../components/page.tsx";
import { SteadyButton } from "../components/steady-button.tsx";
import { useNow } from "../components/time.tsx";
import { formatElapsed } from "../format.ts";
import { InstanceLink } from "../instances/instance.tsx";
import { useKeptPlaces } from "./kept-places.ts";

const OUTCOMES = { approve: "Approved", deny: "Denied" };

function Excerpt({ text }: { text: string }): ReactNode {
  return (
    <Code block className="lines" mah="14rem" tabIndex={0}>
      {text}
    </Code>
  );
}

export function ApprovalFacts({ approval }: { approval: Approval }): ReactNode {
  const { url, headers, bodyPreview } = approval;
  const headerLines = Object.entries(headers)
    .map(([name, value]) => `${name}: ${value}`)
    .join("\n");
  return (
    <Facts
      facts={{
        Instance: <InstanceLink id={approval.instanceId} />,
        Rule: approval.ruleName,
        URL: <span className="mono">{url}</span>,
        Headers: headerLines && <Excerpt text={headerLines} />,
        "Other headers": approval.hiddenHeaders.length > 0 && (
          <>
            <span className="mono">{approval.hiddenHeaders.join(", ")}</span>
            <Text c="dimmed">These are sent too. Their values are hidden, as they may hold a secret.</Text>
          </>
        ),
        "Start of body": bodyPreview && <Excerpt text={bodyPreview} />,
      }}
    />
  );
}

/** One that `isGone` keeps its size, and shows only how it ended. */
function ApprovalCard({ approval, isGone }: { approval: Approval; isGone: boolean }): ReactNode {
  const { id, method, host } = approval;
  const leftMs = Date.parse(approval.expiresAt) - useNow(1000);
  const decide = useMutation(trpc.approvals.decide.mutationOptions({ onError: () => refresh("approvals") }));
  return (
    <Paper role={isGone ? "status" : "article"} aria-label={`${method} ${host}`} p="md" pos="relative">
      {isGone && (
        <Center pos="absolute" inset={0} p="md" c="dimmed">
          {decide.variables && !decide.isError ? OUTCOMES[decide.variables.decision] : "No longer waiting"}: {method}{" "}
          {host}
        </Center>
      )}
      <Stack style={{ visibility: isGone ? "hidden" : undefined }}>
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
            <SteadyButton
              variant="default"
              leftSection={<X size={16} />}
              disabled={decide.isPending}
              onClick={() => decide.mutate({ id, decision: "deny" })}
            >
              Deny
            </SteadyButton>
            <SteadyButton
              leftSection={<Check size={16} />}
              disabled={decide.isPending}
              onClick={() => decide.mutate({ id, decision: "approve" })}
            >
              Approve
            </SteadyButton>
          </Group>
        </Group>
        <ApprovalFacts approval={approval} />
      </Stack>
    </Paper>
  );
}

function ApprovalCards({ approvals }: { approvals: Approval[] }): ReactNode {
  const { ref, hovered } = useHover();
  return (
    <Stack ref={ref} gap="lg">
      {useKeptPlaces(approvals, hovered).map(({ item, isGone }) => (
        <ApprovalCard key={item.id} approval={item} isGone={isGone} />
      ))}
    </Stack>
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
            <ApprovalCards approvals={list} />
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
