import { Anchor, Box, EmptyState, Group, Paper, Stack, Text, Title } from "@mantine/core";
import { ChevronLeft, SearchX, type LucideIcon } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "react-router";
import classes from "./components.module.css";
import { Folded } from "./folded.tsx";

interface Heading {
  title: string;
  description?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

interface Parent {
  label: string;
  to: string;
}

/** On a phone, a `compact` one leaves as much of the screen as it can to its content. */
export function Page({
  title,
  description,
  actions,
  badge,
  parent,
  compact,
  children,
}: Heading & { badge?: ReactNode; parent?: Parent; compact?: boolean }): ReactNode {
  return (
    <Stack gap="lg">
      <title>{`${title} · Humr`}</title>
      <div className={compact ? classes.compact : undefined}>
        {parent && (
          <Anchor component={Link} to={parent.to} c="dimmed" className={classes.back}>
            <ChevronLeft size={16} /> {parent.label}
          </Anchor>
        )}
        <Group justify="space-between" align="flex-start">
          <Box className={classes.pageTitle}>
            <Group gap="sm">
              <Title order={1}>{title}</Title>
              {badge}
            </Group>
            {description && (
              <Folded label="About this page">
                <Text c="dimmed" mt={4} maw="46rem">
                  {description}
                </Text>
              </Folded>
            )}
          </Box>
          {actions && <Group gap="xs">{actions}</Group>}
        </Group>
      </div>
      {children}
    </Stack>
  );
}

/** A titled card. Its content runs to the edges, as a table should, unless it is `padded`. */
export function Section({ title, description, actions, padded, children }: Heading & { padded?: boolean }): ReactNode {
  return (
    <Paper component="section" aria-label={title} className={classes.card}>
      <Group justify="space-between" p="md" className={classes.sectionHeader}>
        <Box flex="1 1 10rem">
          <Title order={2}>{title}</Title>
          {description && <Text c="dimmed">{description}</Text>}
        </Box>
        {actions}
      </Group>
      {padded ? <Box p="md">{children}</Box> : children}
    </Paper>
  );
}

export function Card({ children }: { children: ReactNode }): ReactNode {
  return <Paper className={classes.card}>{children}</Paper>;
}

/** A wider and a narrower column, or one under the other where there is no room. */
export function Columns({ children }: { children: ReactNode }): ReactNode {
  return <div className={classes.columns}>{children}</div>;
}

export function Empty({ icon: Icon, title, description, actions }: Heading & { icon: LucideIcon }): ReactNode {
  return (
    <EmptyState icon={<Icon />} variant="light" size="sm" title={title} description={description} px="md" py={48}>
      {actions && <EmptyState.Actions>{actions}</EmptyState.Actions>}
    </EmptyState>
  );
}

export function NotFound({ kind, parent }: { kind: string; parent: Parent }): ReactNode {
  return (
    <Page title="Not found" parent={parent}>
      <Card>
        <Empty
          icon={SearchX}
          title={`There is no such ${kind}`}
          description="It may have been deleted, or the link may be wrong."
        />
      </Card>
    </Page>
  );
}

/** Labelled values. One without a value is left out. */
export function Facts({ facts }: { facts: Record<string, ReactNode> }): ReactNode {
  return (
    <dl className={classes.facts}>
      {Object.entries(facts).map(([label, value]) =>
        value ? (
          <div key={label}>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ) : null,
      )}
    </dl>
  );
}
