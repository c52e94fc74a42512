import { Checkbox, Input, NativeSelect, Stack, Text, TextInput } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { useState, type ReactNode } from "react";
import { trpc } from "../api/client.ts";
import type { Credential, Rule, Template } from "../api/types.ts";
import { PLAIN_TEXT } from "../components/dialogs.tsx";
import { Status } from "../components/status.tsx";
import { SecretInput } from "../credentials/secret-input.tsx";
import { blocksOf, faultOfAddress, fits, hostAmong, isBlockedByAdmin, needsOf, type Need } from "./needs.ts";
import type { Plan } from "./setup.ts";

interface Option {
  value: string;
  label: string;
  need: Need;
  /** Without it, one is to be added. */
  credential?: Credential;
}

interface Answers {
  chosen?: string;
  secret?: string;
  host?: string;
  variables?: Record<string, string>;
  isConfined?: boolean;
  liftedRules?: string[];
}

interface Form {
  answers: Answers;
  answer: (more: Answers) => void;
}

const LATER = "later";

/** The user's credentials that fit, those for a named host first, and then one to add for each need. */
function optionsOf(needs: Need[], credentials: Credential[]): Option[] {
  const existing = credentials.flatMap((credential) => {
    const fitting = needs.filter((need) => fits(need, credential));
    const need = fitting.find(({ host }) => host) ?? fitting[0];
    return need
      ? { value: credential.id, label: `${credential.name} (${credential.hostPattern})`, need, credential }
      : [];
  });
  return [...existing, ...needs.map((need, index) => ({ value: `new-${index}`, label: need.label, need }))];
}

/** A credential that fits only because the need names no host may be for anything, so it is never chosen unasked. */
const isLikely = ({ need, credential }: Option): boolean => !credential || need.host !== undefined;

const valuesOf = ({ variables }: Need, answers: Answers): Plan["instance"]["env"] =>
  variables.map(({ name }) => ({ name, value: answers.variables?.[name]?.trim() ?? "" }));

function hostOf({ need, credential }: Option, answers: Answers): string {
  const address = hostAmong(valuesOf(need, answers).map(({ value }) => value));
  return need.host ?? credential?.hostPattern ?? answers.host ?? address ?? "";
}

function CredentialFields({
  options,
  option,
  answers,
  answer,
}: Form & { options: Option[]; option?: Option }): ReactNode {
  const group = (name: string, isStored: boolean): { group: string; items: Pick<Option, "value" | "label">[] } => ({
    group: name,
    items: options
      .filter((each) => Boolean(each.credential) === isStored)
      .map(({ value, label }) => ({ value, label })),
  });
  const groups = [group("Yours", true), group("Add one", false)].filter(({ items }) => items.length > 0);
  const isNew = option && !option.credential;
  return (
    <>
      <NativeSelect
        label="Credential"
        description={option ? option.need.hint : "The agent cannot answer until you grant it one."}
        data={[...groups, { value: LATER, label: "None for now" }]}
        value={option?.value ?? LATER}
        // A key that was typed for one service must not go to another.
        onChange={({ target }) => answer({ chosen: target.value, secret: "" })}
      />
      {option?.need.variables.map(({ name, label, example }) => (
        <TextInput
          key={name}
          {...{ label, placeholder: example, required: true, ...PLAIN_TEXT }}
          value={answers.variables?.[name] ?? ""}
          error={faultOfAddress(
            answers.variables?.[name] ?? "",
            option.credential ?? { hostPattern: hostOf(option, answers).trim() },
          )}
          onChange={({ target }) => answer({ variables: { ...answers.variables, [name]: target.value } })}
        />
      ))}
      {isNew && !option.need.host && (
        <TextInput
          {...{ label: "Host", placeholder: "api.example.com", required: true, ...PLAIN_TEXT }}
          description="The key is sent only to this host."
          value={hostOf(option, answers)}
          onChange={({ target }) => answer({ host: target.value })}
        />
      )}
      {isNew && (
        <SecretInput
          label="Key"
          required
          value={answers.secret ?? ""}
          onChange={({ target }) => answer({ chosen: option.value, secret: target.value })}
        />
      )}
    </>
  );
}

function HostFields({ hosts, blocks, answers, answer }: Form & { hosts: string[]; blocks: Rule[] }): ReactNode {
  const adminRules = useQuery(trpc.rules.listAdmin.queryOptions()).data ?? [];
  const { liftedRules = [], isConfined = false } = answers;
  const blockerOf = (host: string): string | undefined => {
    if (isBlockedByAdmin(adminRules, host)) return "Blocked by your administrator";
    return blocksOf(blocks, host).some(({ id }) => !liftedRules.includes(id)) ? "Blocked by your rule" : undefined;
  };
  const lift = (id: string, on: boolean): void =>
    answer({ liftedRules: on ? [...liftedRules, id] : liftedRules.filter((other) => other !== id) });
  return (
    <Stack gap="xs" role="group" aria-label="Hosts it needs">
      <Input.Wrapper label="Hosts it needs" labelElement="div">
        {hosts.map((host) => {
          const blocker = blockerOf(host);
          return (
            <Text key={host} component="div" mb={2}>
              <span className="mono">{host}</span> {blocker && <Status label={blocker} color="red" />}
            </Text>
          );
        })}
      </Input.Wrapper>
      {blocks.map(({ id, name }) => (
        <Checkbox
          key={id}
          label={`Allow it by switching off my rule “${name}”`}
          description="A block outranks every other rule. This lifts it for all your instances."
          checked={liftedRules.includes(id)}
          onChange={({ target }) => lift(id, target.checked)}
        />
      ))}
      <Checkbox
        label="Allow only these hosts"
        description="The instance then denies by default. You can allow more later."
        checked={isConfined}
        onChange={({ target }) => answer({ isConfined: target.checked })}
      />
    </Stack>
  );
}

function credentialOf(option: Option, answers: Answers): Plan["credential"] {
  if (option.credential) return { id: option.credential.id };
  const { type, label, host } = option.need;
  const hostPattern = hostOf(option, answers);
  return { type, name: host ? label : hostPattern, value: answers.secret ?? "", hostPattern };
}

export interface Needs extends Omit<Plan, "instance"> {
  /** The questions, for the form. */
  fields: ReactNode;
  env: Plan["instance"]["env"];
  isLoading: boolean;
}

function useAnswers(template: Template | undefined): Form {
  const [byTemplate, setByTemplate] = useState(new Map<Template["id"] | undefined, Answers>());
  const answers = byTemplate.get(template?.id) ?? {};
  return { answers, answer: (more) => setByTemplate(new Map(byTemplate).set(template?.id, { ...answers, ...more })) };
}

/** Undefined until they are known. */
function useOptions(template: Template | undefined): Option[] | undefined {
  const presets = useQuery(trpc.credentials.presets.queryOptions());
  const credentials = useQuery(trpc.credentials.list.queryOptions());
  if (!template?.needs.credentials.length) return [];
  if (presets.isPending || credentials.isPending) return undefined;
  return optionsOf(needsOf(template, presets.data ?? []), credentials.data ?? []);
}

/** Asks for what a template needs, and gives the answers as part of a plan. */
export function useNeeds(template: Template | undefined): Needs {
  const rules = useQuery(trpc.rules.list.queryOptions()).data ?? [];
  const form = useAnswers(template);
  const { answers } = form;
  const options = useOptions(template);
  const option = options?.find((each) => (answers.chosen ? each.value === answers.chosen : isLikely(each)));
  const named = [option ? hostOf(option, answers).trim() : "", ...(template?.needs.hosts ?? [])];
  const hosts = [...new Set(named.filter(Boolean))];
  const general = rules.filter(({ enabled, instanceId }) => enabled && instanceId === null);
  const blocks = [...new Set(hosts.flatMap((host) => blocksOf(general, host)))];
  return {
    isLoading: !options,
    env: option ? valuesOf(option.need, answers) : [],
    credential: option && credentialOf(option, answers),
    onlyHosts: answers.isConfined && hosts.length > 0 ? hosts : undefined,
    rulesToSwitchOff: blocks.map(({ id }) => id).filter((id) => answers.liftedRules?.includes(id)),
    fields: options && (
      <>
        {options.length > 0 && <CredentialFields {...form} options={options} option={option} />}
        {hosts.length > 0 && <HostFields {...form} hosts={hosts} blocks={blocks} />}
      </>
    ),
  };
}
