import { describeFindings } from "@humr/crds/findings";
import type { InstanceSpec } from "@humr/crds/instance";
import { demandOf, storageDemand, sumAmounts } from "@humr/crds/quota";
import type { Mount, TemplateSpec } from "@humr/crds/template";
import { standingFor } from "../caches.ts";
import type { Context } from "../context.ts";
import { deleteAll } from "../writes.ts";
import { applyWorkload, isApplied } from "./apply-workload.ts";
import { BlockedError } from "./blocked.ts";
import { buildWorkload } from "./build-workload.ts";
import type { Workload } from "./children.ts";
import { ensureClaims, growClaims } from "./claims.ts";
import { claimsOf, podOf, requireIdentity, workloadOf } from "./identity.ts";
import type { Instance } from "./instance.ts";
import type { Ledger } from "./ledger.ts";
import type { AgentPod } from "./pod.ts";
import type { Rollout } from "./rollout.ts";
import type { Tokens } from "./tokens.ts";

export interface InstanceContext extends Context {
  ledger: Ledger;
  rollout: Rollout;
  tokens: Tokens;
  /** Throws a BlockedError while no pod may be started. */
  requirePlatform: () => void;
  leadingSinceMs: number;
}

const QUOTA_REMEDY =
  "It goes ahead by itself once there is room. Hibernate another instance, delete one to free its storage too, or ask an administrator for more.";

/** Brings an instance's claims, Secret, StatefulSet and pod to its spec, writing only what differs. */
export async function converge(instance: Instance, running: boolean, context: InstanceContext): Promise<void> {
  const { caches, config, rollout, tokens } = context;
  const identity = requireIdentity(instance, caches);
  const { spec, template } = requireSpecs(instance, context);
  const mounts = template.mounts.filter(({ persist }) => persist);
  const reserve = (growthBytes: number): string | undefined =>
    requestQuota(instance, { template, mounts, running, growthBytes }, context);
  const refusal = reserve(0);
  if (refusal) throw new BlockedError("QuotaExceeded", `${refusal} ${QUOTA_REMEDY}`);

  const [workload, pod] = [workloadOf(instance, caches), podOf(instance, caches)];
  if (workload?.deleting) return; // Its removal queues the instance again.
  const isReplacing = running && isOutdated(pod, workload) && rollout.admit(instance.name, spec.templateName, pod);
  const isAboutToStart = isReplacing || (running && isBetweenPods(pod, workload));
  const claims = await ensureClaims(identity, mounts, context);
  const tokenDigest = await tokens.ensureSecret(identity, isAboutToStart);

  const { restartRequested } = instance;
  const desired = buildWorkload(
    { identity, template, env: spec.env, running, claims, tokenDigest, restartRequested },
    config,
  );
  if (!isApplied(desired, workload)) {
    if (running) context.requirePlatform();
    await applyWorkload(desired, workload, context);
  } else if (isReplacing) {
    context.requirePlatform();
    await deleteAll([pod], context.api.pods, caches.pods);
  }
  await growClaims(identity, mounts, (bytes) => !reserve(bytes), context);
}

function requireSpecs({ spec, faults }: Instance, { caches }: Context): { spec: InstanceSpec; template: TemplateSpec } {
  if (!spec) throw new BlockedError("InvalidSpec", describeFindings(faults));
  const template = caches.templates.get(spec.templateName);
  if (!template) throw new BlockedError("TemplateNotFound", `There is no template named ${spec.templateName}.`);
  if (template.spec) return { spec, template: template.spec };
  throw new BlockedError("TemplateInvalid", `The template ${template.name} is not valid: ${template.fault ?? ""}`);
}

/** Returns the refusal, if there is one. */
function requestQuota(
  instance: Instance,
  {
    template,
    mounts,
    running,
    growthBytes,
  }: { template: TemplateSpec; mounts: Mount[]; running: boolean; growthBytes: number },
  { caches, config, ledger }: InstanceContext,
): string | undefined {
  const claims = claimsOf(instance, caches);
  const missing = mounts.filter(({ path }) => !claims.some(({ mountPath }) => mountPath === path));
  const { storage } = sumAmounts([storageDemand(missing), ...claims.map(({ bytes }) => ({ storage: bytes }))]);
  const { quota } = standingFor(caches, config.DEFAULT_QUOTA, instance.ownerLabel);
  return ledger.request(instance, { ...demandOf(template, running), storage: storage + growthBytes }, quota);
}

function isBetweenPods(pod: AgentPod | undefined, workload: Workload | undefined): boolean {
  return !workload?.replicas || pod?.deleting === true;
}

function isOutdated(pod: AgentPod | undefined, workload: Workload | undefined): pod is AgentPod {
  return pod?.deleting === false && workload?.revision !== undefined && pod.revision !== workload.revision;
}
