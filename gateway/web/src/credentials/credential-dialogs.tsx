import { Checkbox, Chip, Group, Input, NativeSelect, Text, TextInput } from "@mantine/core";
import { useForm, type UseFormReturnType } from "@mantine/form";
import { notifications } from "@mantine/notifications";
import { useMutation, useQuery } from "@tanstack/react-query";
import { useState, type ReactNode } from "react";
import { client, IN_DIALOG, trpc } from "../api/client.ts";
import { useEditor, useRequestId } from "../api/edit.ts";
import type { Part } from "../api/merge.ts";
import type { Access, Credential } from "../api/types.ts";
import { FormDialog, PLAIN_TEXT } from "../components/dialogs.tsx";
import { MoreOptions } from "../components/more-options.tsx";
import { AccessFields, withoutDeleted } from "./access.tsx";
import {
  BLANK,
  changesDestination,
  toChanges,
  toFields,
  toValues,
  withPreset,
  type CredentialValues,
} from "./credential-form.ts";
import { SecretInput } from "./secret-input.tsx";

type Form = UseFormReturnType<CredentialValues>;

const SEND_AS = [
  { value: "bearer", label: "Bearer token" },
  { value: "header", label: "Header" },
  { value: "query", label: "Query parameter" },
  { value: "basic", label: "Basic authentication password" },
];
const FIELD_LABELS = { header: "Header name", query: "Parameter name", basic: "User name" };

const DESTINATION: Part<CredentialValues> = {
  label: "Where it is sent",
  keys: ["hostPattern", "pathPattern", "sendAs", "field", "format", "allowPlainHttp"],
  show: ({ hostPattern, pathPattern, field, allowPlainHttp }) =>
    [hostPattern + pathPattern, field && `as ${field}`, allowPlainHttp && "also unencrypted"]
      .filter(Boolean)
      .join(", "),
};
const EDIT_PARTS: Part<CredentialValues>[] = [
  { label: "Name", keys: ["name"] },
  { label: "The list of placeholder variables", keys: ["envNames"] },
  DESTINATION,
];
/** A new value must not go somewhere that the user has not seen. */
const REPLACE_PARTS: Part<CredentialValues & Pick<Credential, "preview">>[] = [
  { ...DESTINATION, matters: true },
  { label: "The value", keys: ["preview"], matters: true },
];

function InjectionFields({ form }: { form: Form }): ReactNode {
  const { sendAs } = form.values;
  return (
    <>
      <NativeSelect label="Send as" data={SEND_AS} {...form.getInputProps("sendAs")} />
      {sendAs !== "bearer" && (
        <Group grow align="flex-start">
          <TextInput label={FIELD_LABELS[sendAs]} required {...PLAIN_TEXT} {...form.getInputProps("field")} />
          {sendAs !== "basic" && (
            <TextInput
              label="Format"
              required
              description="{value} stands for the secret."
              {...PLAIN_TEXT}
              {...form.getInputProps("format")}
            />
          )}
        </Group>
      )}
    </>
  );
}

function DestinationFields({ form, expanded = false }: { form: Form; expanded?: boolean }): ReactNode {
  return (
    <>
      <TextInput
        label="Host"
        required
        placeholder="api.example.com"
        description="It is sent only to this host. *.example.com covers subdomains."
        {...PLAIN_TEXT}
        {...form.getInputProps("hostPattern")}
      />
      <MoreOptions startOpen={expanded}>
        <TextInput label="Path (optional)" placeholder="/v1/*" {...PLAIN_TEXT} {...form.getInputProps("pathPattern")} />
        {form.values.type === "generic" && <InjectionFields form={form} />}
        <TextInput
          label="Placeholder variables (optional)"
          placeholder="EXAMPLE_API_KEY"
          description="Set to a harmless text from the agent's next start, for tools that insist on a key."
          {...PLAIN_TEXT}
          {...form.getInputProps("envNames")}
        />
        <Checkbox
          label="Also send it over unencrypted HTTP"
          {...form.getInputProps("allowPlainHttp", { type: "checkbox" })}
        />
      </MoreOptions>
    </>
  );
}

/** With `instanceId`, that instance starts out ticked. */
export function AddCredentialDialog({ instanceId }: { instanceId?: string }): ReactNode {
  const presets = useQuery(trpc.credentials.presets.queryOptions()).data ?? [];
  const add = useMutation(trpc.credentials.add.mutationOptions(IN_DIALOG));
  const form = useForm({ initialValues: BLANK });
  const requestId = useRequestId();
  const [access, setAccess] = useState<Access>({ allInstances: false, instanceIds: instanceId ? [instanceId] : [] });

  const submit = async (): Promise<unknown> => {
    const { type, envNames } = form.values;
    const { envMappings, ...fields } = toFields(form.values);
    // Left alone, a preset's variables follow the value: Anthropic's OAuth tokens and API keys use different ones.
    const asPreset = presets.some((preset) => preset.type === type && preset.envNames.join(", ") === envNames);
    return add.mutateAsync({
      type,
      requestId,
      ...fields,
      ...(await withoutDeleted(access)),
      ...(!asPreset && { envMappings }),
    });
  };

  return (
    <FormDialog title="Add credential" submitLabel="Add" form={form} onSubmit={submit}>
      <Input.Wrapper label="Kind" labelElement="div">
        <Group gap={6} role="radiogroup" aria-label="Kind">
          {presets.map((preset) => (
            <Chip
              key={preset.type}
              type="radio"
              name="type"
              radius="md"
              variant="outline"
              checked={form.values.type === preset.type}
              onChange={() => form.setValues(withPreset(form.values, preset, presets))}
            >
              {preset.label}
            </Chip>
          ))}
        </Group>
      </Input.Wrapper>
      <TextInput label="Name" required data-autofocus {...form.getInputProps("name")} />
      <SecretInput required {...form.getInputProps("value")} />
      <DestinationFields form={form} />
      <AccessFields value={access} onChange={setAccess} />
    </FormDialog>
  );
}

export function EditCredentialDialog({ credential }: { credential: Credential }): ReactNode {
  const update = useMutation(trpc.credentials.update.mutationOptions(IN_DIALOG));
  const { id } = credential;
  const { form, base, submit } = useEditor(credential, {
    toValues,
    parts: EDIT_PARTS,
    read: () => client.credentials.get.query({ id }),
    async save(values, stored) {
      const { value, ...changes } = toChanges(values, stored);
      if (Object.keys(changes).length === 0) return;
      await update.mutateAsync({
        id,
        version: stored.version,
        ...changes,
        ...(changesDestination(changes) && { value }),
      });
    },
  });
  const moved = changesDestination(toChanges(form.values, base));
  return (
    <FormDialog title="Edit credential" submitLabel="Save" form={form} onSubmit={submit}>
      <TextInput label="Name" required data-autofocus {...form.getInputProps("name")} />
      <DestinationFields form={form} expanded />
      {moved && (
        <SecretInput
          required
          description="Changing where or how a credential is sent needs its value again."
          {...form.getInputProps("value")}
        />
      )}
    </FormDialog>
  );
}

export function ReplaceValueDialog({ credential }: { credential: Credential }): ReactNode {
  const update = useMutation(trpc.credentials.update.mutationOptions(IN_DIALOG));
  const { id, name } = credential;
  const { form, submit: replace } = useEditor(credential, {
    toValues: (stored) => ({ ...toValues(stored), preview: stored.preview }),
    parts: REPLACE_PARTS,
    read: () => client.credentials.get.query({ id }),
    save: ({ value }, { version }) => update.mutateAsync({ id, version, value }),
  });
  const submit = async (): Promise<void> => {
    await replace();
    notifications.show({ color: "green", message: `${name} has a new value` });
  };
  return (
    <FormDialog title={`Replace the value of ${name}`} submitLabel="Replace" form={form} onSubmit={submit}>
      <Text>Agents send the new value to {form.values.hostPattern} from their next request, without a restart.</Text>
      <SecretInput required data-autofocus {...form.getInputProps("value")} />
    </FormDialog>
  );
}
