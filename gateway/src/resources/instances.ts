import { findCondition, type Condition } from "@humr/crds/conditions";
import { findUnexpanded, userEnvSchema, type EnvVar } from "@humr/crds/env";
import { descriptionSchema, displayNameSchema, type InstanceSpec } from "@humr/crds/instance";
import { lastActivityMs, shownState, type Crash, type ShownState } from "@humr/crds/instance-status";
import { ANNOTATION, API_VERSION } from "@humr/crds/labels";
import { newInstanceName } from "@humr/crds/names";
import { demandOf } from "@humr/crds/quota";
import { requestIdField, versionField } from "@humr/lib/onecli/common";
import { versionOf, type Editable } from "@humr/lib/version";
import { z } from "zod";
import { ApiError } from "../errors.ts";
import { idSchema, namedOnce } from "../inputs.ts";
import type { InstanceKeys } from "../onecli/scope.ts";
import type { Cluster, OwnedInstance } from "./cluster.ts";
import { requireVersion, type Edit, type User } from "./owned-store.ts";
import { requireRoom } from "./quota.ts";
import { requireTemplate } from "./templates.ts";

const KEY_WAIT_MS = 10_000;

/** The API refuses these values. In a manifest they draw only a warning, since stored ones must stay readable. */
function refuseUnexpanded(env: EnvVar[], context: z.RefinementCtx): void {
  for (const [index, message] of env.map(findUnexpanded).entries()) {
    if (message) context.addIssue({ code: "custom", path: [index, "value"], message });
  }
}

const editableFields = z.strictObject({
  name: displayNameSchema.min(1, "must not be empty"),
  description: descriptionSchema.optional(),
  env: userEnvSchema.superRefine(namedOnce("name")).superRefine(refuseUnexpanded).optional(),
});
export const createInstanceSchema = editableFields.extend({
  templateName: idSchema.trim(),
  desiredState: z.enum(["running", "hibernated"]).default("running"),
  ...requestIdField,
});
export const updateInstanceSchema = editableFields.partial().extend({ id: idSchema, ...versionField });

export interface Instance {
  id: string;
  name: string;
  description: string;
  /** Null, with no `env`, if the manifest cannot be read. */
  templateName: string | null;
  desiredState: InstanceSpec["desiredState"] | null;
  env: EnvVar[];
  state: ShownState;
  /** Why it is in that state: one CamelCase word, and a sentence. Null until the operator has looked. */
  reason: string | null;
  message: string | null;
  conditions: Condition[];
  lastCrash: Crash | null;
  createdAt: string;
  lastActivityAt: string | null;
  version: string;
}

/** The fields that `version` covers. Waking and hibernating change none, and so never conflict with an edit. */
function editableOf({ spec }: OwnedInstance): Editable {
  const { name = "", description = "", env = [] } = spec ?? {};
  return { name, description, env };
}

function explainState({ fault, status }: OwnedInstance, state: ShownState): Pick<Instance, "reason" | "message"> {
  if (fault) return { reason: "InvalidSpec", message: fault };
  // Just after the owner's change, the status still explains the state before it.
  const ready = status?.currentState === state ? findCondition(status.conditions, "Ready") : undefined;
  return { reason: ready?.reason ?? null, message: status?.error ?? ready?.message ?? null };
}

export function toInstance(item: OwnedInstance): Instance {
  const { id, metadata, spec, status } = item;
  const { name, description = "", templateName = null, desiredState = null, env = [] } = spec ?? {};
  const state = shownState(metadata, spec, status);
  const activeAt = lastActivityMs(metadata);
  return {
    ...{ id, name: name || id, description, templateName, desiredState, env },
    ...{ state, ...explainState(item, state), conditions: status?.conditions ?? [] },
    lastCrash: status?.lastCrash ?? null,
    createdAt: metadata.creationTimestamp,
    lastActivityAt: activeAt === undefined ? null : new Date(activeAt).toISOString(),
    version: versionOf(editableOf(item)),
  };
}

export async function listInstances({ instances }: Cluster, user: User): Promise<Instance[]> {
  return (await instances.list(user)).map(toInstance);
}

export async function getInstance({ instances }: Cluster, user: User, id: string): Promise<Instance> {
  return toInstance(await instances.get(user, id));
}

export async function createInstance(
  cluster: Cluster,
  user: User,
  { requestId, ...input }: z.infer<typeof createInstanceSchema>,
): Promise<Instance> {
  const template = requireTemplate(cluster, input.templateName);
  const admit = (): Promise<void> =>
    requireRoom(cluster, user, demandOf(template.spec, input.desiredState === "running"));
  const spec = { version: API_VERSION, ...input };
  return toInstance(await cluster.instances.create(user, { newName: newInstanceName, spec, requestId, admit }));
}

export async function updateInstance(
  { instances }: Cluster,
  user: User,
  { id, version, ...fields }: z.infer<typeof updateInstanceSchema>,
): Promise<Instance> {
  const edit = (item: OwnedInstance): Edit => {
    requireVersion("instance", editableOf(item), version);
    return { spec: { ...item.requireSpec(), ...fields } };
  };
  return toInstance(await instances.update(user, id, edit, { isExact: version !== undefined }));
}

/** Ends hibernation and idle sleep alike. It does not wait for the pod. */
export async function wakeInstance({ instances }: Cluster, user: User, id: string): Promise<Instance> {
  const woken = await instances.update(user, id, (item) => {
    const spec = item.requireSpec();
    const annotations = { [ANNOTATION.lastActivity]: new Date().toISOString() };
    return spec.desiredState === "running"
      ? { annotations }
      : { annotations, spec: { ...spec, desiredState: "running" } };
  });
  return toInstance(woken);
}

export async function hibernateInstance({ instances }: Cluster, user: User, id: string): Promise<Instance> {
  const edit = (item: OwnedInstance): { spec: InstanceSpec } => ({
    spec: { ...item.requireSpec(), desiredState: "hibernated" },
  });
  return toInstance(await instances.update(user, id, edit));
}

export async function restartInstance({ instances }: Cluster, user: User, id: string): Promise<Instance> {
  const restarted = await instances.update(user, id, (item) => {
    if (item.requireSpec().desiredState === "hibernated") {
      throw new ApiError("Hibernated", "This instance is hibernated. Wake it instead.");
    }
    const now = new Date().toISOString();
    return { annotations: { [ANNOTATION.restartRequested]: now, [ANNOTATION.lastActivity]: now } };
  });
  return toInstance(restarted);
}

/** Notes who is deleting, for the operator's audit record, since Kubernetes does not say. A failure is ignored. */
export async function signDeletion({ instances }: Cluster, user: User, id: string): Promise<void> {
  await Promise.allSettled([
    instances.update(user, id, () => ({ annotations: { [ANNOTATION.deletedBy]: user.subject } })),
  ]);
}

export async function deleteInstance(cluster: Cluster, user: User, id: string): Promise<{ id: string }> {
  await signDeletion(cluster, user, id);
  return cluster.instances.delete(user, id);
}

export function instanceKeys({ instances }: Cluster): InstanceKeys {
  const keyOf = ({ metadata }: OwnedInstance): string | undefined => metadata.annotations?.[ANNOTATION.key];
  return {
    async keyOf(user, id) {
      const key = keyOf(await instances.get(user, id));
      if (key) return key;
      // The webhook stamps the key. Where it was bypassed, the reconciler does, a moment later.
      const deadline = AbortSignal.timeout(KEY_WAIT_MS);
      return instances.cache
        .waitFor(id, (item) => keyOf(instances.require(user, item)), deadline)
        .catch((error: unknown) => {
          throw deadline.aborted ? new ApiError("NotReady", "That instance is not set up yet. Try again soon.") : error;
        });
    },
    async namesById(user) {
      return new Map((await instances.list(user)).map(({ id, spec }) => [id, spec?.name || id]));
    },
    async idsByKey(user) {
      const ids = new Map<string, string>();
      for (const item of await instances.list(user)) {
        const key = keyOf(item);
        if (key && !ids.has(key)) ids.set(key, item.id); // If two share a key, only the older one runs.
      }
      return ids;
    },
  };
}
