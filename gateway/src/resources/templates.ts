import { runsOnlyRuntime } from "@humr/crds/runtime";
import { DEFAULT_MOUNT_SIZE, type Needs, type TemplateSpec } from "@humr/crds/template";
import { parseDurationMs } from "@humr/crds/units";
import { notFound } from "../errors.ts";
import type { CachedTemplate, Cluster } from "./cluster.ts";

export interface Template {
  /** What `templateName` refers to. */
  id: string;
  name: string;
  displayName: string;
  description: string;
  image: string;
  resources: TemplateSpec["resources"];
  /** The folders whose files outlive a pod. */
  volumes: { path: string; size: string }[];
  /** 0 is never. */
  idleTimeoutSeconds: number;
  /** With it, instances have files and lasting terminals, and with an agent also chat. */
  runtime: { hasAgent: boolean } | null;
  /** False where the runtime is all that runs, so that the relay has nothing to reach. */
  servesHttp: boolean;
  needs: Needs;
}

function toTemplate({ id, spec }: CachedTemplate): Template {
  const { displayName = id, description = "", image, resources } = spec;
  const volumes = spec.mounts.flatMap(({ path, persist, size = DEFAULT_MOUNT_SIZE }) =>
    persist ? { path, size } : [],
  );
  const idleTimeoutSeconds = parseDurationMs(spec.idleTimeout) / 1000;
  const runtime = spec.runtime ? { hasAgent: spec.runtime.agent !== undefined } : null;
  const needs = spec.needs ?? { credentials: [], hosts: [] };
  const servesHttp = !runsOnlyRuntime(spec);
  const about = { id, name: id, displayName, description, image };
  return { ...about, resources, volumes, idleTimeoutSeconds, runtime, servesHttp, needs };
}

export function listTemplates({ templates }: Cluster): Template[] {
  return templates
    .list()
    .map(toTemplate)
    .sort((one, other) => one.displayName.localeCompare(other.displayName));
}

export function requireTemplate({ templates }: Cluster, id: string): CachedTemplate {
  const template = templates.get(id);
  if (!template) throw notFound("template");
  return template;
}

export function getTemplate(cluster: Cluster, id: string): Template {
  return toTemplate(requireTemplate(cluster, id));
}
