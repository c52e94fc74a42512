import { Switch } from "@mantine/core";
import { useMutation, useQuery } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { trpc } from "../api/client.ts";

interface Props {
  instanceId: string;
  label: string;
  description?: string;
}

/** Turns an instance's deny-by-default mode on and off. */
export function DefaultSwitch({ instanceId, label, description }: Props): ReactNode {
  const stored = useQuery(trpc.rules.listDefaults.queryOptions()).data?.find((each) => each.instanceId === instanceId);
  const setDefault = useMutation(trpc.rules.setDefault.mutationOptions());
  const shown = setDefault.isPending ? setDefault.variables : stored;
  return (
    <Switch
      label={label}
      description={description}
      checked={shown?.defaultAction === "block"}
      disabled={!stored}
      aria-busy={setDefault.isPending}
      onChange={({ target }) => setDefault.mutate({ instanceId, defaultAction: target.checked ? "block" : "allow" })}
    />
  );
}
