import { Button, Text } from "@mantine/core";
import { notifications } from "@mantine/notifications";
import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { IN_DIALOG, trpc } from "../api/client.ts";
import type { Schedule } from "../api/types.ts";
import { FormDialog, useOpenDialog } from "../components/dialogs.tsx";
import { useIsHibernated } from "../instances/instance.tsx";
import { whyNotNow } from "./schedule.ts";

const announce = ({ name }: Schedule): void => void notifications.show({ message: `A run of ${name} is on its way` });

function WakeAndRunDialog({ schedule: { id, instanceId } }: { schedule: Schedule }): ReactNode {
  const wake = useMutation(trpc.instances.wake.mutationOptions(IN_DIALOG));
  const runNow = useMutation(trpc.schedules.runNow.mutationOptions({ ...IN_DIALOG, onSuccess: announce }));
  const submit = async (): Promise<void> => {
    await wake.mutateAsync({ id: instanceId });
    await runNow.mutateAsync({ id });
  };
  return (
    <FormDialog title="The instance is hibernated" submitLabel="Wake and run" onSubmit={submit} size="28rem">
      <Text>Nothing runs on it until you wake it. Its schedules then run at their times again too.</Text>
    </FormDialog>
  );
}

/** Asks for a run only if it would not be skipped. */
export function RunNowButton({ schedule, prominent }: { schedule: Schedule; prominent?: boolean }): ReactNode {
  const open = useOpenDialog();
  const isHibernated = useIsHibernated(schedule.instanceId);
  const runNow = useMutation(trpc.schedules.runNow.mutationOptions({ onSuccess: announce }));
  const run = (): void => {
    const obstacle = whyNotNow(schedule);
    if (obstacle) notifications.show({ color: "yellow", title: "No run was started", message: obstacle });
    else if (isHibernated) open(<WakeAndRunDialog schedule={schedule} />);
    else runNow.mutate({ id: schedule.id });
  };
  return (
    <Button
      variant={prominent ? "filled" : "default"}
      size={prominent ? "sm" : "xs"}
      loading={runNow.isPending}
      // The first half of a double click may be answered before the second.
      onClick={({ detail }) => detail <= 1 && run()}
    >
      Run now
    </Button>
  );
}
