import { describeFindings } from "@humr/crds/findings";
import type { InstanceSpec } from "@humr/crds/instance";
import { ANNOTATION } from "@humr/crds/labels";
import { demandOf, storageDemand, sumAmounts } from "@humr/crds/quota";
import type { Mount, TemplateSpec } from "@humr/crds/template";
import { sleep } from "@humr/lib/async";
import { hasStatus } from "@humr/lib/kube/errors";
import type { Stored, VolumeClaim } from "@humr/lib/kube/resources";
import { standingFor } from "../caches.ts";
import type { Context } from "../context.ts";
import { childMetadata, metadataDigest, NOTE } from "../labels.ts";
import { deleteAll } from "../writes.ts";
import { applyWorkload, isApplied } from "./apply-workload.ts";
import { BlockedError } from "./blocked.ts";
import { buildClaim } from "./build-claim.ts";
import { buildSecret, secretNameOf } from "./build-secret.ts";
import { buildWorkload } from "./build-workload.ts";
import { readAgentSecret, type Workload } from "./children.ts";
import { claimsOf, podOf, requireIdentity, workloadOf } from "./identity.ts";
import type { Identity, Instance } from "./instance.ts";
import type { Ledger } from "./ledger.ts";
import type { AgentPod } from "./pod.ts";

/** How long a start waits for fresh placeholders before it goes on with the old ones. */
const REFRESH_WAIT_MS = 1000;

export interface InstanceContext extends Context {
  ledger: Ledger;
  /** Throws a BlockedError while no pod may be started. */
  requirePlatform: () => void;
  leadingSinceMs: number;
}

/** Brings an instance's claims, Secret, StatefulSet and pod to its spec, writing only what differs. */
export async function converge(instance: Instance, running: boolean, context: InstanceContext): Promise<void> {
  const { caches, config } = context;
  const identity = requireIdentity(instance, caches);
  const { spec, template } = requireSpecs(instance, context);
  const mounts = template.mounts.filter(({ persist }) => persist);
  requireQuota(instance, { template, mounts, running }, context);

  const [workload, pod] = [workloadOf(instance, caches), podOf(instance, caches)];
  if (workload?.deleting) return; // Its removal queues the instance again.
  const isAboutToStart = running && (!workload?.replicas || pod?.deleting === true || isOutdated(pod, workload));
  const claims = await ensureClaims(instance, identity, mounts, context);
  const tokenDigest = await ensureSecret(identity, isAboutToStart, context);

  const { restartRequested } = instance;
  const desired = buildWorkload(
    { identity, template, env: spec.env, running, claims, tokenDigest, restartRequested },
    config,
  );
  if (!isApplied(desired, workload)) {
    if (running) context.requirePlatform();
    await applyWorkload(desired, workload, context);
  } else if (running && pod && isOutdated(pod, workload)) {
    context.requirePlatform();
    await deleteAll([pod], context.api.pods, caches.pods);
  }
}

function requireSpecs({ spec, faults }: Instance, { caches }: Context): { spec: InstanceSpec; template: TemplateSpec } {
  if (!spec) throw new BlockedError("InvalidSpec", describeFindings(faults));
  const template = caches.templates.get(spec.templateName);
  if (!template) throw new BlockedError("TemplateNotFound", `There is no template named ${spec.templateName}.`);
  if (template.spec) return { spec, template: template.spec };
  throw new BlockedError("TemplateInvalid", `The template ${template.name} is not valid: ${template.fault ?? ""}`);
}

function requireQuota(
  instance: Instance,
  { template, mounts, running }: { template: TemplateSpec; mounts: Mount[]; running: boolean },
  { caches, config, ledger }: InstanceContext,
): void {
  const claims = claimsOf(instance, caches);
  const missing = mounts.filter(({ path }) => !claims.some(({ mountPath }) => mountPath === path));
  const { storage } = sumAmounts([storageDemand(missing), ...claims.map(({ bytes }) => ({ storage: bytes }))]);
  const { quota } = standingFor(caches, config.DEFAULT_QUOTA, instance.ownerLabel);
  const refusal = ledger.request(instance, { ...demandOf(template, running), storage }, quota);
  if (refusal) throw new BlockedError("QuotaExceeded", refusal);
}

function isOutdated(pod: AgentPod | undefined, workload: Workload | undefined): boolean {
  return pod?.deleting === false && workload?.revision !== undefined && pod.revision !== workload.revision;
}

/** Returns the claims' names by mount path. A claim that exists is never changed, whatever its template now says. */
async function ensureClaims(
  instance: Instance,
  identity: Identity,
  mounts: Mount[],
  context: Context,
): Promise<Map<string, string>> {
  const existing = claimsOf(instance, context.caches).sort((one, other) => (one.name < other.name ? -1 : 1));
  const names = new Map<string, string>();
  for (const mount of mounts) {
    let name = existing.find(({ mountPath }) => mountPath === mount.path)?.name;
    if (name === undefined) {
      const claim = await createClaim(buildClaim(identity, mount, context.config.STORAGE_CLASS), context);
      context.caches.claims.noteWrite(claim);
      name = claim.metadata.name;
    }
    names.set(mount.path, name);
  }
  return names;
}

async function createClaim(claim: VolumeClaim, { api }: Context): Promise<Stored<VolumeClaim>> {
  const { name, labels, annotations } = claim.metadata;
  try {
    return await api.claims.create(claim);
  } catch (error) {
    const live = hasStatus(error, 409) ? await api.claims.get(name) : undefined;
    if (!live) throw error;
    // A claim of ours whose labels were edited still has the key among its annotations.
    if (live.metadata.annotations?.[ANNOTATION.key] !== annotations?.[ANNOTATION.key]) {
      throw new BlockedError("NameConflict", `A volume claim named ${name} exists, and is not this instance's.`);
    }
    return api.claims.patch(name, { metadata: { uid: live.metadata.uid, labels, annotations } });
  }
}

/**
 * Returns the digest of the proxy token. A sound Secret is kept without asking OneCLI, except for a look at the
 * placeholders just before a pod starts, which may fail. So an outage of OneCLI stops and restarts nothing.
 */
async function ensureSecret(
  identity: Identity,
  refresh: boolean,
  { api, caches, registrar }: Context,
): Promise<string> {
  const name = secretNameOf(identity.key);
  const current = caches.secrets.get(name);
  const isSound =
    current?.dataDigest !== undefined && current.metadataDigest === metadataDigest(childMetadata(identity, name));
  if (isSound && !refresh) return current.tokenDigest;

  const registering = registrar.register(identity);
  const registration = await (isSound
    ? Promise.race([registering.catch(() => undefined), sleep(REFRESH_WAIT_MS)])
    : registering);
  if (!registration) return current?.tokenDigest ?? "";
  const desired = buildSecret(identity, registration);
  if (isSound && current.dataDigest === desired.metadata.annotations?.[NOTE.data]) return current.tokenDigest;

  if (current && current.dataDigest === undefined) {
    // An apply would leave the keys that someone added, and every key becomes a variable.
    await deleteAll([current], api.secrets, caches.secrets);
  }
  const applied = await api.secrets.apply(desired);
  caches.secrets.noteWrite(applied);
  return readAgentSecret(applied).tokenDigest;
}
