import { z } from "zod";
import { findUnexpanded, userEnvSchema } from "./env.ts";
import type { Finding, Parsed } from "./findings.ts";
import { API_VERSION } from "./labels.ts";
import { isObjectName, OBJECT_NAME_RULE } from "./names.ts";
import { parseValue, parseYamlMap } from "./parse.ts";

export const displayNameSchema = z.string().trim().max(200);
export const descriptionSchema = z.string().max(2000);

export const instanceSpecSchema = z.object({
  version: z.literal(API_VERSION),
  /** For display. Without it, the ConfigMap's name is shown. */
  name: displayNameSchema.optional(),
  description: descriptionSchema.optional(),
  templateName: z.string().trim().refine(isObjectName, OBJECT_NAME_RULE),
  /** Only the owner sets or ends `hibernated`. Sleeping when idle is a matter of status, and never changes this. */
  desiredState: z.enum(["running", "hibernated"]).default("running"),
  /** Overrides the template's variables. Values are text: `$(VAR)` is not expanded. */
  env: userEnvSchema.default([]),
});
export type InstanceSpec = z.infer<typeof instanceSpecSchema>;

const NO_SECRETS = "is not supported: an instance cannot read a Secret. Add a credential and grant it to the instance";
const refusedFields = new Map([
  ["image", "cannot be chosen: the image comes from the template"],
  ["secretRef", NO_SECRETS],
  ["envFrom", NO_SECRETS],
  ["valueFrom", NO_SECRETS],
]);

export function parseInstanceSpec(text: string | undefined): Parsed<InstanceSpec> {
  const given = parseYamlMap(text);
  if (!given.value) return { ...given, value: undefined };
  const { value, faults, warnings } = parseValue(instanceSpecSchema, given.value, { refusedFields });
  if (!value) return { value, faults, warnings };
  const last = new Map(value.env.map((variable) => [variable.name, variable]));
  const surprises = value.env.flatMap((variable, index): Finding[] => {
    const unexpanded = findUnexpanded(variable);
    if (last.get(variable.name) === variable)
      return unexpanded ? [{ field: `env[${index}].value`, message: unexpanded }] : [];
    return [{ field: `env[${index}]`, message: `is ignored, because ${variable.name} is set again further down` }];
  });
  return { value: { ...value, env: [...last.values()] }, faults, warnings: [...warnings, ...surprises] };
}
