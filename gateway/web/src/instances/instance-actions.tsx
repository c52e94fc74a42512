import { Button } from "@mantine/core";
import { notifications } from "@mantine/notifications";
import { useMutation } from "@tanstack/react-query";
import { Activity, ExternalLink, Moon, Pencil, Play, RotateCw, Trash2 } from "lucide-react";
import type { ReactNode } from "react";
import { useNavigate } from "react-router";
import { IN_DIALOG, trpc } from "../api/client.ts";
import type { Instance } from "../api/types.ts";
import { DeleteDialog, useOpenDialog } from "../components/dialogs.tsx";
import { RowMenu } from "../components/row-menu.tsx";
import { EditInstanceDialog } from "./instance-dialogs.tsx";
import { useInstanceLabel, useTemplate } from "./instance.tsx";

function DeleteInstanceDialog({ id, name }: { id: string; name: string }): ReactNode {
  const navigate = useNavigate();
  const remove = useMutation(trpc.instances.delete.mutationOptions(IN_DIALOG));
  return (
    <DeleteDialog name={name} onDelete={() => remove.mutateAsync({ id }).then(() => navigate("/instances"))}>
      Its files and its schedules are deleted with it, and cannot be brought back. Your credentials stay.
    </DeleteDialog>
  );
}

/** In a row all actions are in the menu. In the page's header, `prominent`, the commonest is a button. */
export function InstanceActions({ instance, prominent }: { instance: Instance; prominent?: boolean }): ReactNode {
  const { id, state, desiredState } = instance;
  const name = useInstanceLabel(instance);
  const template = useTemplate(instance);
  const open = useOpenDialog();
  const navigate = useNavigate();
  const wake = useMutation(trpc.instances.wake.mutationOptions());
  const hibernate = useMutation(trpc.instances.hibernate.mutationOptions());
  const restart = useMutation(
    trpc.instances.restart.mutationOptions({ onSuccess: () => notifications.show({ message: `Restarting ${name}` }) }),
  );
  if (state === "deleting") return null;

  const hibernated = desiredState === "hibernated";
  const asleep = hibernated || state === "sleeping";
  return (
    <>
      {asleep && (
        <Button
          variant={prominent ? "filled" : "default"}
          size={prominent ? "sm" : "xs"}
          leftSection={<Play size={14} />}
          loading={wake.isPending}
          onClick={() => wake.mutate({ id })}
        >
          Wake
        </Button>
      )}
      {prominent && !hibernated && template?.servesHttp && (
        <Button
          component="a"
          href={`/api/instances/${id}/relay/`}
          target="_blank"
          rel="noopener"
          variant="default"
          leftSection={<ExternalLink size={16} />}
        >
          Open
        </Button>
      )}
      <RowMenu
        name={name}
        prominent={prominent}
        actions={[
          { label: "Edit", icon: Pencil, onClick: () => open(<EditInstanceDialog instance={instance} />) },
          { label: "Restart", icon: RotateCw, hidden: asleep, onClick: () => restart.mutate({ id }) },
          { label: "Hibernate", icon: Moon, hidden: hibernated, onClick: () => hibernate.mutate({ id }) },
          { label: "View activity", icon: Activity, onClick: () => void navigate(`/activity?instance=${id}`) },
          {
            label: "Delete",
            icon: Trash2,
            danger: true,
            onClick: () => open(<DeleteInstanceDialog id={id} name={name} />),
          },
        ]}
      />
    </>
  );
}
