import { Group, NativeSelect, NumberInput, Radio, Stack, TextInput } from "@mantine/core";
import { useForm, type UseFormReturnType } from "@mantine/form";
import { notifications } from "@mantine/notifications";
import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { client, IN_DIALOG, refresh, trpc } from "../api/client.ts";
import { useEditor, useRequestId } from "../api/edit.ts";
import { ExplainedError } from "../api/errors.ts";
import { changedFields, type Part } from "../api/merge.ts";
import type { Inputs, Instance, Rule } from "../api/types.ts";
import { FormDialog, PLAIN_TEXT } from "../components/dialogs.tsx";
import { instanceOptions, useInstances } from "../instances/instance.tsx";

const ACTIONS: Record<Rule["action"], { label: string; description: string }> = {
  block: { label: "Block", description: "Refuse it, whatever other rules say." },
  allow: { label: "Allow", description: "Let it through for an instance that denies by default." },
  manual_approval: { label: "Ask me first", description: "Hold it until you approve or deny it." },
  rate_limit: { label: "Limit the rate", description: "Refuse what goes past a number, for each instance." },
};
const METHODS = [{ value: "", label: "Any" }, "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

interface RuleValues extends Pick<Rule, "name" | "action" | "hostPattern"> {
  pathPattern: string;
  method: string;
  instanceId: string;
  rateLimit: number;
  rateLimitWindow: NonNullable<Rule["rateLimitWindow"]>;
}

function toValues(rule: Partial<Rule>): RuleValues {
  const { name = "", action = "block", hostPattern = "" } = rule;
  return {
    ...{ name, action, hostPattern, pathPattern: rule.pathPattern ?? "", method: rule.method ?? "" },
    instanceId: rule.instanceId ?? "",
    rateLimit: rule.rateLimit ?? 60,
    rateLimitWindow: rule.rateLimitWindow ?? "minute",
  };
}

function toFields({ pathPattern, method, instanceId, ...values }: RuleValues): Inputs["rules"]["add"] {
  return {
    ...values,
    ...{ pathPattern: pathPattern || null, method: method || null, instanceId: instanceId || null },
    ...(values.action !== "rate_limit" && { rateLimit: null, rateLimitWindow: null }),
  };
}

function partsOf(instances: Instance[]): Part<RuleValues>[] {
  return [
    { label: "Name", keys: ["name"] },
    { label: "Host", keys: ["hostPattern"] },
    { label: "Path", keys: ["pathPattern"] },
    { label: "Method", keys: ["method"], show: ({ method }) => method || "Any" },
    {
      label: "What it applies to",
      keys: ["instanceId"],
      show: ({ instanceId }) =>
        instanceOptions(instances).find(({ value }) => value === instanceId)?.label ?? "All instances",
    },
    {
      label: "The action",
      keys: ["action", "rateLimit", "rateLimitWindow"],
      show: ({ action, rateLimit, rateLimitWindow }) =>
        action === "rate_limit" ? `${rateLimit} per ${rateLimitWindow}` : ACTIONS[action].label,
    },
  ];
}

function NewRuleDialog({ start }: { start: Partial<Rule> }): ReactNode {
  const add = useMutation(trpc.rules.add.mutationOptions(IN_DIALOG));
  const update = useMutation(trpc.rules.update.mutationOptions(IN_DIALOG));
  const form = useForm({ initialValues: toValues(start) });
  const requestId = useRequestId();
  const submit = async (): Promise<void> => {
    const fields = toFields(form.values);
    // Allow, beside each of an agent's refused requests, proposes the very same rule.
    const twin = (await client.rules.list.query()).find((rule) => !changedFields(toFields(toValues(rule)), fields));
    if (!twin) await add.mutateAsync({ ...fields, requestId });
    else if (!twin.enabled) await update.mutateAsync({ id: twin.id, version: twin.version, enabled: true });
    else await refresh("rules");
  };
  return <RuleForm title="New rule" submitLabel="Create" form={form} save={submit} />;
}

function EditRuleDialog({ rule }: { rule: Rule }): ReactNode {
  const update = useMutation(trpc.rules.update.mutationOptions(IN_DIALOG));
  const { form, submit } = useEditor(rule, {
    toValues,
    parts: partsOf(useInstances()),
    async read() {
      const latest = (await client.rules.list.query()).find(({ id }) => id === rule.id);
      if (!latest) throw new ExplainedError("There is no such rule.");
      return latest;
    },
    async save(values, base) {
      const changes = changedFields(toFields(toValues(base)), toFields(values));
      if (changes) await update.mutateAsync({ id: base.id, version: base.version, ...changes });
    },
  });
  return <RuleForm title="Edit rule" submitLabel="Save" form={form} save={submit} />;
}

const isStored = (rule: Partial<Rule>): rule is Rule => rule.id !== undefined;

/** Edits a rule that has an `id`. Otherwise it adds one, starting from whatever fields are given. */
export function RuleDialog({ rule = {} }: { rule?: Partial<Rule> }): ReactNode {
  return isStored(rule) ? <EditRuleDialog rule={rule} /> : <NewRuleDialog start={rule} />;
}

interface RuleFormProps {
  title: string;
  submitLabel: string;
  form: UseFormReturnType<RuleValues>;
  save: () => Promise<void>;
}

function RuleForm({ form, save, ...labels }: RuleFormProps): ReactNode {
  const instances = useInstances();
  const limited = form.values.action === "rate_limit";
  const submit = async (): Promise<void> => {
    await save();
    notifications.show({ color: "green", message: `The rule ${form.getValues().name} is saved` });
  };
  return (
    <FormDialog {...labels} form={form} onSubmit={submit}>
      <TextInput label="Name" required data-autofocus {...form.getInputProps("name")} />
      <TextInput
        label="Host"
        required
        placeholder="api.example.com"
        description="*.example.com covers subdomains, and * every host."
        {...PLAIN_TEXT}
        {...form.getInputProps("hostPattern")}
      />
      <Group gap="sm" align="flex-start" wrap="nowrap">
        <NativeSelect label="Method" data={METHODS} {...form.getInputProps("method")} />
        <TextInput
          label="Path (optional)"
          placeholder="/v1/*"
          flex={1}
          {...PLAIN_TEXT}
          {...form.getInputProps("pathPattern")}
        />
      </Group>
      <NativeSelect
        label="Applies to"
        data={[{ value: "", label: "All instances" }, ...instanceOptions(instances)]}
        {...form.getInputProps("instanceId")}
      />
      <Radio.Group label="What happens to a matching request" {...form.getInputProps("action")}>
        <Stack gap="xs" mt={4}>
          {Object.entries(ACTIONS).map(([value, texts]) => (
            <Radio key={value} value={value} {...texts} />
          ))}
        </Stack>
      </Radio.Group>
      {limited && (
        <Group grow gap="sm" align="flex-start">
          <NumberInput
            label="Requests"
            required
            min={1}
            allowDecimal={false}
            allowNegative={false}
            hideControls
            {...form.getInputProps("rateLimit")}
          />
          <NativeSelect label="Per" data={["minute", "hour", "day"]} {...form.getInputProps("rateLimitWindow")} />
        </Group>
      )}
    </FormDialog>
  );
}
