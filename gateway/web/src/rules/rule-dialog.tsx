import { Group, NativeSelect, NumberInput, Radio, Stack, TextInput } from "@mantine/core";
import { useForm } from "@mantine/form";
import { notifications } from "@mantine/notifications";
import { useMutation } from "@tanstack/react-query";
import type { ReactNode } from "react";
import { IN_DIALOG, trpc } from "../api/client.ts";
import type { Rule } from "../api/types.ts";
import { FormDialog, PLAIN_TEXT } from "../components/dialogs.tsx";
import { instanceOptions, useInstances } from "../instances/instance.tsx";

const ACTIONS: Record<Rule["action"], { label: string; description: string }> = {
  block: { label: "Block", description: "Refuse it, whatever other rules say." },
  allow: { label: "Allow", description: "Let it through for an instance that denies by default." },
  manual_approval: { label: "Ask me first", description: "Hold it until you approve or deny it." },
  rate_limit: { label: "Limit the rate", description: "Refuse what goes past a number, for each instance." },
};
const METHODS = [{ value: "", label: "Any" }, "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

/** Edits a rule that has an `id`. Otherwise it adds one, starting from whatever fields are given. */
export function RuleDialog({ rule = {} }: { rule?: Partial<Rule> }): ReactNode {
  const { id, name = "", action = "block", hostPattern = "" } = rule;
  const instances = useInstances();
  const add = useMutation(trpc.rules.add.mutationOptions(IN_DIALOG));
  const update = useMutation(trpc.rules.update.mutationOptions(IN_DIALOG));
  const form = useForm({
    initialValues: {
      ...{ name, action, hostPattern, pathPattern: rule.pathPattern ?? "", method: rule.method ?? "" },
      ...{
        instanceId: rule.instanceId ?? "",
        rateLimit: rule.rateLimit ?? 60,
        rateLimitWindow: rule.rateLimitWindow ?? "minute",
      },
    },
  });
  const { values } = form;
  const limited = values.action === "rate_limit";

  const submit = async (): Promise<void> => {
    const fields = {
      ...values,
      ...{
        pathPattern: values.pathPattern || null,
        method: values.method || null,
        instanceId: values.instanceId || null,
      },
      ...(!limited && { rateLimit: null, rateLimitWindow: null }),
    };
    await (id ? update.mutateAsync({ id, ...fields }) : add.mutateAsync(fields));
    notifications.show({ color: "green", message: `The rule ${values.name} is saved` });
  };
  return (
    <FormDialog
      title={id ? "Edit rule" : "New rule"}
      submitLabel={id ? "Save" : "Create"}
      form={form}
      onSubmit={submit}
    >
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
