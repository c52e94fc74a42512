import { checkSchedule } from "@humr/crds/config-map";
import { isReservedEnvName } from "@humr/crds/env";
import { describeFindings, quote, type Parsed } from "@humr/crds/findings";
import { parseInstanceSpec } from "@humr/crds/instance";
import { API_VERSION, LABEL, SPEC_KEY } from "@humr/crds/labels";
import { parseYamlMap } from "@humr/crds/parse";
import { formatYaml } from "@humr/crds/yaml";
import type { ConfigMap } from "@humr/lib/kube/resources";
import { digest } from "@humr/operator/digest";
import { convertEnv } from "./old-env.ts";

export interface ConvertedSpec {
  /** The new `spec.yaml`. Undefined if the old one stays, because it is right or because only a person can mend it. */
  text: string | undefined;
  notes: string[];
}

const textOf = (value: unknown): string | undefined => (typeof value === "string" && value.trim()) || undefined;

/** The webhook takes a new owner beside a faulty spec, as long as the spec is not touched. The owner can then mend it. */
function keptFaulty({ faults }: Parsed<unknown>): ConvertedSpec {
  return { text: undefined, notes: [`It will not run until its owner fixes this: ${describeFindings(faults)}.`] };
}

/** Later versions of Humr put an agent between the template and the instance. */
export function hasAgent({ metadata, data }: ConfigMap): boolean {
  return Boolean(metadata.labels?.["humr.ai/agent"] ?? parseYamlMap(data?.[SPEC_KEY]).value?.agentId);
}

/** The label comes first, as it did for the old controller. */
export function oldTemplateName({ metadata, data }: ConfigMap): string | undefined {
  return textOf(metadata.labels?.[LABEL.template]) ?? textOf(parseYamlMap(data?.[SPEC_KEY]).value?.templateName);
}

export function convertInstance(configMap: ConfigMap): ConvertedSpec {
  const text = configMap.data?.[SPEC_KEY];
  const before = parseInstanceSpec(text);
  const given = parseYamlMap(text).value;
  if (!given) return keptFaulty(before);

  const { name, description, desiredState, secretRef, enabledMcpServers } = given;
  const { env, notes } = convertEnv(given.env, isReservedEnvName);
  const templateName = oldTemplateName(configMap);
  const after = parseInstanceSpec(
    formatYaml({ version: API_VERSION, name, description, templateName, desiredState, env }),
  );
  if (!after.value) return keptFaulty(after);

  const servers = Array.isArray(enabledMcpServers) ? enabledMcpServers.map((server) => quote(String(server))) : [];
  if (servers.length > 0) {
    notes.push(
      `enabledMcpServers is dropped (${servers.join(", ")}). Configure them in the agent's own files, or on a schedule.`,
    );
  }
  const secret = textOf(secretRef);
  if (secret) {
    notes.unshift(
      `secretRef is dropped, so the agent lacks the variables of the Secret ${quote(secret)}. Its owner adds each key ` +
        `with "humr credential add NAME --host HOST --env VARIABLE --grant ${configMap.metadata.name}", and puts what ` +
        "is not secret in env.",
    );
  }
  const isRight = before.warnings.length === 0 && digest(before.value) === digest(after.value);
  return { text: isRight ? undefined : formatYaml(after.value), notes };
}

export function convertSchedule(configMap: ConfigMap): ConvertedSpec {
  const given = parseYamlMap(configMap.data?.[SPEC_KEY]).value;
  const before = checkSchedule(configMap);
  if (!given) return keptFaulty(before);

  const spec: Record<string, unknown> = { ...given, version: API_VERSION };
  const notes: string[] = [];
  if ((textOf(given.type) ?? (given.rrule ? "rrule" : "cron")) !== "rrule") {
    // The old controller read these two only for an RRULE, and took a cron rule's zone from a prefix.
    const [, zone, rule] = /^(?:CRON_)?TZ=(\S+)\s+(.*)$/.exec(textOf(given.cron) ?? "") ?? [];
    Object.assign(spec, { cron: rule ?? given.cron, timezone: zone, quietHours: undefined });
    const hasWindows = Array.isArray(given.quietHours) && given.quietHours.length > 0;
    if (hasWindows || ![undefined, "UTC", zone].includes(textOf(given.timezone))) {
      notes.push("timezone and quietHours are dropped, since they had no effect on a cron rule. Set again, they will.");
    }
  }
  const after = checkSchedule({ ...configMap, data: { [SPEC_KEY]: formatYaml(spec) } });
  if (!after.value) return keptFaulty(after);
  return {
    text: digest(before.value?.spec) === digest(after.value.spec) ? undefined : formatYaml(after.value.spec),
    notes,
  };
}
