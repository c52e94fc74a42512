import { Anchor, Text } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { Link, useOutletContext } from "react-router";
import { trpc } from "../api/client.ts";
import type { Instance, Template } from "../api/types.ts";
import { Status, type StatusLook } from "../components/status.tsx";

const STATES: Record<Instance["state"], StatusLook> = {
  starting: { label: "Starting", color: "blue", busy: true },
  running: { label: "Running", color: "green" },
  sleeping: { label: "Sleeping", color: "indigo" },
  hibernating: { label: "Hibernating", color: "gray", busy: true },
  hibernated: { label: "Hibernated", color: "gray" },
  suspended: { label: "Suspended", color: "yellow" },
  error: { label: "Error", color: "red" },
  deleting: { label: "Deleting", color: "gray", busy: true },
};

/** The API calls it an error, but nothing is broken and it passes by itself. */
export const waitsForQuota = ({ state, reason }: Instance): boolean => state === "error" && reason === "QuotaExceeded";

export function InstanceState({ instance }: { instance: Instance }): ReactNode {
  if (waitsForQuota(instance)) return <Status label="Waiting for room" color="yellow" />;
  return <Status {...STATES[instance.state]} />;
}

/** What keeps an instance from working as it should, if anything. */
export function problemOf({ state, message, conditions }: Instance): string | null {
  if (state === "error" || state === "suspended") return message;
  const unsynced = conditions.find(({ type, status }) => type === "Synced" && status === "False");
  return state === "deleting" ? null : (unsynced?.message ?? null);
}

/** The user's instances, or none until they are read. */
export const useInstances = (): Instance[] => useQuery(trpc.instances.list.queryOptions()).data ?? [];

export const useIsHibernated = (id: string): boolean =>
  useInstances().some((instance) => instance.id === id && instance.desiredState === "hibernated");

/** The instance whose page this tab is on. */
export const useInstance = (): Instance => useOutletContext<Instance>();

export function useTemplate({ templateName }: Instance): Template | undefined {
  return useQuery(trpc.templates.list.queryOptions()).data?.find(({ id }) => id === templateName);
}

export function InstanceLink({
  id,
  fallback = "Deleted instance",
}: {
  id: string | null;
  fallback?: string;
}): ReactNode {
  const { data } = useQuery(trpc.instances.list.queryOptions());
  const instance = data?.find((each) => each.id === id);
  if (!instance)
    return (
      <Text span inherit c="dimmed">
        {id && !data ? id : fallback}
      </Text>
    );
  return (
    <Anchor component={Link} to={`/instances/${instance.id}`}>
      {labelOf(instance, data ?? [])}
    </Anchor>
  );
}

/** As it looks on a page, which shows any run of spaces as one. */
const lookOf = (name: string): string => name.normalize().trim().replace(/\s+/g, " ");

/** Instances may share a name, and then their ids tell them apart. */
function labelOf({ id, name }: Instance, instances: Instance[]): string {
  const look = lookOf(name);
  return instances.some((other) => other.id !== id && lookOf(other.name) === look) ? `${name} (${id})` : name;
}

export const useInstanceLabel = (instance: Instance): string => labelOf(instance, useInstances());

/** For a select. */
export function instanceOptions(instances: Instance[]): { value: string; label: string }[] {
  return instances.map((instance) => ({ value: instance.id, label: labelOf(instance, instances) }));
}
