import { isPlatformEnvName } from "@humr/crds/env";
import { describeFindings, quote } from "@humr/crds/findings";
import { SPEC_KEY } from "@humr/crds/labels";
import { isRecord, parseValue, parseYamlMap } from "@humr/crds/parse";
import { templateSpecSchema, type TemplateSpec } from "@humr/crds/template";
import { z } from "zod";
import { convertEnv } from "./old-env.ts";

const OLD_TRIGGERS = "/workspace/.triggers";

const oldTemplateSchema = z.object({
  name: z.string().optional(),
  description: z.string().optional(),
  image: z.string().trim(),
  mounts: z
    .array(z.object({ path: z.string(), persist: z.boolean().default(false), size: z.string().optional() }))
    .default([]),
  init: z.string().optional(),
  env: z.unknown().optional(),
  resources: z.unknown().optional(),
  securityContext: z
    .object({ runAsNonRoot: z.boolean().optional(), readOnlyRootFilesystem: z.boolean().optional() })
    .default({}),
  mcpServers: z.unknown().optional(),
});
type OldTemplate = z.infer<typeof oldTemplateSchema>;

export interface ConvertedTemplate {
  /** Undefined when the first note says why it cannot be converted. */
  spec: TemplateSpec | undefined;
  /** Mount paths, by the name that the old controller gave their volumes. */
  volumes: Map<string, string>;
  notes: string[];
}

export const oldVolumeName = (path: string): string => path.slice(1).replaceAll("/", "-");
export const tidyPath = (path: string): string => path.replace(/\/+/g, "/").replace(/(?<=.)\/$/, "");

/** Turns the `spec.yaml` of a template ConfigMap into the spec of an AgentTemplate that runs the same pod. */
export function convertTemplate(text: string | undefined): ConvertedTemplate {
  const given = parseYamlMap(text);
  const { value: old, faults } = given.value
    ? parseValue(oldTemplateSchema, given.value)
    : { ...given, value: undefined };
  if (!old) return { spec: undefined, volumes: new Map(), notes: [`${SPEC_KEY}: ${describeFindings(faults)}.`] };

  const mounts = old.mounts.map((mount) => ({ ...mount, path: tidyPath(mount.path), size: mount.size || undefined }));
  const hasMount = (path: string): boolean => mounts.some((mount) => mount.path === path);
  const { env, notes } = convertEnv(old.env, isPlatformEnvName);
  const converted = parseValue(templateSpecSchema, {
    displayName: old.name || undefined,
    description: old.description || undefined,
    image: old.image,
    mounts,
    init: old.init || undefined,
    env,
    resources: old.resources,
    // Single-tenant Humr put nothing to sleep, and its agents may count on that.
    idleTimeout: "0",
    trigger: hasMount("/home/agent") && !hasMount("/workspace") ? {} : { directory: OLD_TRIGGERS },
  });
  return {
    spec: converted.value,
    volumes: new Map(old.mounts.map(({ path }) => [oldVolumeName(path), tidyPath(path)])),
    notes: converted.value ? [...notes, ...findLosses(old)] : [`${SPEC_KEY}: ${describeFindings(converted.faults)}.`],
  };
}

function findLosses({ mcpServers, securityContext, resources }: OldTemplate): string[] {
  const servers = isRecord(mcpServers) ? Object.keys(mcpServers).map(quote) : [];
  return [
    servers.length > 0 &&
      `mcpServers is dropped (${servers.join(", ")}). Configure them in the image or its init script, or on a schedule.`,
    !securityContext.runAsNonRoot &&
      "Agents no longer run as root. If the image's user is root or a name, set securityContext.runAsUser.",
    securityContext.readOnlyRootFilesystem === true &&
      "readOnlyRootFilesystem is dropped, since it was never applied. Set it again if the image works that way.",
    resources === undefined && "It had no resources, and gets the default requests and limits.",
  ].filter((note) => note !== false);
}
