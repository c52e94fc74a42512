import { ActionIcon, Button, Group, Input, Radio, Stack, Text, Textarea, TextInput } from "@mantine/core";
import { useForm, type UseFormReturnType } from "@mantine/form";
import { useMutation, useQuery } from "@tanstack/react-query";
import { Plus, X } from "lucide-react";
import { useState, type ReactNode } from "react";
import { useNavigate } from "react-router";
import { client, IN_DIALOG, refresh, trpc } from "../api/client.ts";
import { useEditor } from "../api/edit.ts";
import { changedFields, type Part } from "../api/merge.ts";
import type { Instance, Template } from "../api/types.ts";
import { FormDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { formatDuration } from "../format.ts";
import { useNeeds } from "./need-fields.tsx";
import { createSetup } from "./setup.ts";

type Values = Pick<Instance, "name" | "description" | "env">;
type Form = UseFormReturnType<Values>;

/** Takes them out of the form too, so that a fault is shown on the row that the API means. */
function dropBlankRows(form: Form): Values {
  const env = form.values.env.filter(({ name, value }) => name || value);
  form.setValues({ env });
  return { ...form.values, env };
}

export const describeResources = ({ resources }: Template): string => {
  const { cpu, memory } = { ...resources.requests, ...resources.limits };
  return [cpu && `${cpu} CPU`, memory && `${memory} memory`].filter(Boolean).join(" · ");
};

export const describeSleep = ({ idleTimeoutSeconds }: Template): string =>
  idleTimeoutSeconds > 0 ? `Sleeps after ${formatDuration(idleTimeoutSeconds)} idle` : "Never sleeps by itself";

function Fields({ form, children }: { form: Form; children?: ReactNode }): ReactNode {
  return (
    <>
      <TextInput label="Name" required data-autofocus {...form.getInputProps("name")} />
      {children}
      <Textarea label="Description (optional)" rows={2} {...form.getInputProps("description")} />
      <Stack gap="xs" role="group" aria-label="Environment variables" align="flex-start">
        {form.values.env.map((_, index) => (
          <Group key={index} gap="xs" wrap="nowrap" w="100%" align="flex-start">
            <TextInput
              aria-label={`Variable ${index + 1} name`}
              placeholder="NAME"
              flex={2}
              classNames={{ input: "mono" }}
              {...form.getInputProps(`env.${index}.name`)}
            />
            <Textarea
              aria-label={`Variable ${index + 1} value`}
              placeholder="value"
              flex={3}
              autosize
              maxRows={4}
              classNames={{ input: "mono" }}
              {...form.getInputProps(`env.${index}.value`)}
            />
            <ActionIcon
              variant="subtle"
              color="gray"
              size={36}
              aria-label={`Remove variable ${index + 1}`}
              onClick={() => form.removeListItem("env", index)}
            >
              <X size={16} />
            </ActionIcon>
          </Group>
        ))}
        {form.values.env.length > 0 && (
          <Input.Description>
            The agent can read these, so add keys and tokens as credentials instead.
          </Input.Description>
        )}
        <Button
          variant="default"
          size="xs"
          leftSection={<Plus size={14} />}
          onClick={() => form.insertListItem("env", { name: "", value: "" })}
        >
          Add environment variable
        </Button>
      </Stack>
    </>
  );
}

function TemplateCard({ template }: { template: Template }): ReactNode {
  return (
    <Radio.Card value={template.id} p="sm">
      <Group wrap="nowrap" align="flex-start" gap="sm">
        <Radio.Indicator mt={2} />
        <div>
          <Text fw={500}>
            {template.displayName}{" "}
            <Text span c="dimmed" fw={400} size="xs" ff="monospace" ml={4}>
              {template.id}
            </Text>
          </Text>
          <Text c="dimmed">{template.description}</Text>
          <Text size="xs" c="dimmed" mt={4}>
            {[describeResources(template), describeSleep(template)].filter(Boolean).join(" · ")}
          </Text>
        </div>
      </Group>
    </Radio.Card>
  );
}

export function NewInstanceDialog(): ReactNode {
  const navigate = useNavigate();
  const templates = useQuery(trpc.templates.list.queryOptions());
  const [setUp] = useState(() => createSetup(client));
  const form = useForm<Values>({ initialValues: { name: "", description: "", env: [] } });
  const [chosen, setChosen] = useState<string>();
  const list = templates.data ?? [];
  const template = list.find(({ id, runtime }) => (chosen ? id === chosen : runtime?.hasAgent)) ?? list[0];
  const { fields, isLoading, env, ...needs } = useNeeds(template);
  const create = useMutation({
    ...IN_DIALOG,
    mutationFn: setUp,
    onSettled: () => Promise.all(["instances", "credentials", "rules"].map(refresh)),
  });

  const submit = async (): Promise<void> => {
    const values = dropBlankRows(form);
    const added = env.filter(({ name }) => !values.env.some((own) => own.name === name));
    const instance = { ...values, env: [...values.env, ...added], templateName: template?.id ?? "" };
    const { id } = await create.mutateAsync({ instance, ...needs });
    await navigate(`/instances/${id}`);
  };
  return (
    <FormDialog
      title="New instance"
      submitLabel="Create"
      onSubmit={submit}
      form={form}
      disabled={!template || isLoading}
    >
      <Fields form={form}>
        <Loaded query={templates}>
          {() => (
            <Radio.Group label="Template" value={template?.id} onChange={setChosen}>
              <Stack gap="xs">
                {list.map((each) => (
                  <TemplateCard key={each.id} template={each} />
                ))}
                {list.length === 0 && (
                  <Text c="dimmed">There are no templates yet. Ask your administrator to add one.</Text>
                )}
              </Stack>
            </Radio.Group>
          )}
        </Loaded>
        {fields}
      </Fields>
    </FormDialog>
  );
}

const toValues = ({ name, description, env }: Instance): Values => ({ name, description, env });

const PARTS: Part<Values>[] = [
  { label: "Name", keys: ["name"] },
  { label: "Description", keys: ["description"] },
  { label: "The variable", keys: ["env"], identify: ({ name }: Values["env"][number]) => name },
];

export function EditInstanceDialog({ instance }: { instance: Instance }): ReactNode {
  const update = useMutation(trpc.instances.update.mutationOptions(IN_DIALOG));
  const { id } = instance;
  const { form, submit } = useEditor(instance, {
    toValues,
    parts: PARTS,
    read: () => client.instances.get.query({ id }),
    async save(values, base) {
      const changes = changedFields(toValues(base), values);
      if (changes) await update.mutateAsync({ id, version: base.version, ...changes });
    },
  });
  const save = (): Promise<void> => {
    dropBlankRows(form);
    return submit();
  };
  return (
    <FormDialog title="Edit instance" submitLabel="Save" form={form} onSubmit={save}>
      <Fields form={form} />
      {form.isDirty("env") && <Text c="dimmed">A change to the variables restarts a running instance.</Text>}
    </FormDialog>
  );
}
