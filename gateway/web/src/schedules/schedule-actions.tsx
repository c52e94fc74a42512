import { useMutation } from "@tanstack/react-query";
import { CirclePause, CirclePlay, Pencil, Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import { useNavigate } from "react-router";
import { IN_DIALOG, trpc } from "../api/client.ts";
import type { Schedule } from "../api/types.ts";
import { DeleteDialog, useOpenDialog } from "../components/dialogs.tsx";
import { RowMenu } from "../components/row-menu.tsx";
import { instanceOptions, useInstances } from "../instances/instance.tsx";
import { RunNowButton } from "./run-now.tsx";
import { ScheduleDialog } from "./schedule-dialog.tsx";
import { describeRule } from "./timing.ts";

function DeleteScheduleDialog({ schedule, leave }: { schedule: Schedule; leave?: boolean }): ReactNode {
  const { id, name, instanceId } = schedule;
  const instance = instanceOptions(useInstances()).find(({ value }) => value === instanceId)?.label ?? instanceId;
  const navigate = useNavigate();
  const remove = useMutation(trpc.schedules.delete.mutationOptions(IN_DIALOG));
  const onDelete = async (): Promise<void> => {
    await remove.mutateAsync({ id });
    if (leave) await navigate("/schedules");
  };
  return (
    <DeleteDialog name={name} detail={`${describeRule(schedule)} · ${instance}`} onDelete={onDelete}>
      It will not run again, and its history goes with it. To stop it for a while, pause it instead.
    </DeleteDialog>
  );
}

export function ScheduleActions({ schedule, prominent }: { schedule: Schedule; prominent?: boolean }): ReactNode {
  const { id, name, enabled, instanceId } = schedule;
  const open = useOpenDialog();
  const update = useMutation(trpc.schedules.update.mutationOptions());
  return (
    <>
      <RunNowButton schedule={schedule} prominent={prominent} />
      <RowMenu
        name={name}
        prominent={prominent}
        actions={[
          {
            label: "Edit",
            icon: Pencil,
            onClick: () => open(<ScheduleDialog instanceId={instanceId} schedule={schedule} />),
          },
          {
            label: enabled ? "Pause" : "Resume",
            icon: enabled ? CirclePause : CirclePlay,
            onClick: () => update.mutate({ id, enabled: !enabled }),
          },
          {
            label: "Delete",
            icon: Trash2,
            danger: true,
            onClick: () => open(<DeleteScheduleDialog schedule={schedule} leave={prominent} />),
          },
        ]}
      />
    </>
  );
}
