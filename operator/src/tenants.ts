import { findCondition, setCondition, type Condition } from "@humr/crds/conditions";
import { FINALIZER } from "@humr/crds/labels";
import type { OwnerLabel } from "@humr/crds/owner";
import { formatAmounts, type Amounts, type Standing } from "@humr/crds/quota";
import type { Subject } from "@humr/crds/subject";
import type { TenantStatus } from "@humr/crds/tenant";
import { ignoreNotFound } from "@humr/lib/kube/errors";
import { standingFor, type Tenant } from "./caches.ts";
import { follow, type Context } from "./context.ts";
import { digest } from "./digest.ts";
import type { Ledger } from "./instances/ledger.ts";
import { RegistrarError } from "./registrar.ts";
import { deleteAll, setFinalizer } from "./writes.ts";

/** Changes in usage are gathered for this long, so that a burst of them makes one write. */
const USAGE_DELAY_MS = 1000;
/** How often a suspension is sent to OneCLI again, in case its database was restored from before it. */
const RETELL_MS = 60_000;

const OUTCOMES = {
  Active: "The owner may use Humr within the quota.",
  Suspended: "The owner's pods are stopped, schedules are paused, and requests are refused.",
  Purging: "The owner's instances, schedules, volumes and credentials are being deleted.",
  Purged: "All that the owner had is deleted. The owner stays suspended.",
  CredentialServiceUnavailable: "The credential service has yet to take this change. The operator keeps trying.",
};
type Outcome = keyof typeof OUTCOMES;

export function buildTenantStatus(
  tenant: Tenant,
  { outcome, quota, usage }: { outcome: Outcome; quota: Standing["quota"]; usage: Amounts },
  nowMs: number,
): TenantStatus {
  const { generation: observedGeneration, ownerLabel } = tenant;
  const status = outcome === "Purging" || outcome === "CredentialServiceUnavailable" ? "False" : "True";
  const ready = { type: "Ready", status, reason: outcome, message: OUTCOMES[outcome], observedGeneration } as const;
  const conditions = setCondition(tenant.status.conditions, ready, nowMs);
  return { observedGeneration, owner: ownerLabel, quota, usage: formatAmounts(usage), conditions };
}

/** Carries suspensions and purges out, and keeps each Tenant's status. */
export function startTenantController(context: Context, ledger: Ledger): void {
  const { caches, signal } = context;
  const toldSuspended = new Map<OwnerLabel, number>();
  const queue = context.createQueue<OwnerLabel>({
    name: "tenants",
    concurrency: 4,
    reconcile: (ownerLabel) => reconcileOwner(ownerLabel, { ...context, ledger, toldSuspended }),
  });
  const recount = (ownerLabel: OwnerLabel | undefined): void => {
    if (ownerLabel && caches.tenants.by("ownerLabel", ownerLabel).length > 0)
      queue.addAfter(ownerLabel, USAGE_DELAY_MS);
  };
  ledger.onChange = recount;
  follow(caches.tenants, signal, ({ ownerLabel }) => queue.add(ownerLabel));
  follow(caches.instances, signal, ({ ownerLabel }) => recount(ownerLabel));
  follow(caches.schedules, signal, ({ ownerLabel }) => recount(ownerLabel));
  for (const { ownerLabel } of caches.tenants.list()) queue.add(ownerLabel);
}

interface TenantContext extends Context {
  ledger: Ledger;
  /** By owner, when OneCLI was last told of the suspension. */
  toldSuspended: Map<OwnerLabel, number>;
}

async function reconcileOwner(ownerLabel: OwnerLabel, context: TenantContext): Promise<number | undefined> {
  const { caches, config } = context;
  const tenants = caches.tenants.by("ownerLabel", ownerLabel);
  const subject = tenants[0]?.spec.subject;
  if (subject === undefined) {
    context.toldSuspended.delete(ownerLabel);
    return undefined;
  }
  const { suspended, purge } = standingFor(caches, config.DEFAULT_QUOTA, ownerLabel);
  try {
    await syncSuspension({ ownerLabel, subject, suspended, tenants }, context);
    const outcome = suspended ? "Suspended" : "Active";
    await report(tenants, purge ? await purgeOwner(ownerLabel, subject, context) : outcome, context);
    return suspended ? RETELL_MS : undefined;
  } catch (error) {
    if (error instanceof RegistrarError) await report(tenants, "CredentialServiceUnavailable", context);
    throw error;
  }
}

/** Whether OneCLI may hold a suspension for it. `kubectl replace` drops the finalizer, but leaves the status. */
export function mayBeSuspended(tenant: Tenant): boolean {
  return tenant.finalizers.includes(FINALIZER) || (readyCondition(tenant)?.reason ?? "Active") !== "Active";
}

/** The finalizer is on from before OneCLI is told of a suspension until after it is told of its end. */
async function syncSuspension(
  {
    ownerLabel,
    subject,
    suspended,
    tenants,
  }: { ownerLabel: OwnerLabel; subject: Subject; suspended: boolean; tenants: Tenant[] },
  { api, caches, registrar, toldSuspended }: TenantContext,
): Promise<void> {
  const isMarked = ({ finalizers }: Tenant): boolean => finalizers.includes(FINALIZER);
  const needsMark = ({ spec, deleting }: Tenant): boolean => spec.suspended && !deleting;
  for (const tenant of tenants.filter((each) => needsMark(each) && !isMarked(each))) {
    await setFinalizer(tenant, true, api.tenants, caches.tenants);
  }
  if (suspended && performance.now() - (toldSuspended.get(ownerLabel) ?? -Infinity) >= RETELL_MS / 2) {
    await registrar.setSuspended(subject, true);
    toldSuspended.set(ownerLabel, performance.now());
  }
  if (!suspended && (toldSuspended.has(ownerLabel) || tenants.some(mayBeSuspended))) {
    toldSuspended.delete(ownerLabel);
    await registrar.setSuspended(subject, false);
  }
  for (const tenant of tenants.filter((each) => !needsMark(each) && isMarked(each))) {
    await setFinalizer(tenant, false, api.tenants, caches.tenants);
  }
}

const readyCondition = (tenant: Tenant): Condition | undefined => findCondition(tenant.status.conditions, "Ready");

/** Instances go first, each through its finalizer. What is left then has no instance any more. */
async function purgeOwner(
  ownerLabel: OwnerLabel,
  subject: Subject,
  { api, caches, registrar, logger }: Context,
): Promise<Outcome> {
  await deleteAll(caches.schedules.by("ownerLabel", ownerLabel), api.configMaps, caches.schedules);
  await deleteAll(caches.instances.by("ownerLabel", ownerLabel), api.configMaps, caches.instances);
  // Only our finalizer is waited for: with one of their own, an owner could hold up the purge of their credentials.
  if (caches.instances.by("ownerLabel", ownerLabel).some(({ finalizers }) => finalizers.includes(FINALIZER)))
    return "Purging";
  await deleteAll(
    caches.workloads.by("ownerLabel", ownerLabel).filter(({ key }) => key),
    api.workloads,
    caches.workloads,
  );
  await deleteAll(caches.secrets.by("ownerLabel", ownerLabel), api.secrets, caches.secrets);
  await deleteAll(caches.claims.by("ownerLabel", ownerLabel), api.claims, caches.claims);

  const isDone = (tenant: Tenant): boolean =>
    readyCondition(tenant)?.reason === "Purged" && readyCondition(tenant)?.observedGeneration === tenant.generation;
  if (!caches.tenants.by("ownerLabel", ownerLabel).every((tenant) => tenant.deleting || isDone(tenant))) {
    await registrar.purge(subject);
    logger.info("Purged an owner", { owner: ownerLabel });
  }
  return "Purged";
}

async function report(tenants: Tenant[], outcome: Outcome, context: TenantContext): Promise<void> {
  const { api, caches, config, events, ledger } = context;
  for (const tenant of tenants.filter(({ deleting }) => !deleting)) {
    const { name, uid, ownerLabel } = tenant;
    const { quota } = standingFor(caches, config.DEFAULT_QUOTA, ownerLabel);
    const usage = { ...ledger.usage(ownerLabel), schedules: caches.schedules.by("ownerLabel", ownerLabel).length };
    const status = buildTenantStatus(tenant, { outcome, quota, usage }, Date.now());
    if (digest(status) === digest(tenant.status)) continue;

    // An apply, unlike a merge patch, drops a limit that is no longer set.
    const written = await api.tenants
      .apply({ metadata: { name }, status }, { subresource: "status" })
      .catch(ignoreNotFound);
    if (written) caches.tenants.noteWrite(written);
    if (outcome === (readyCondition(tenant)?.reason ?? "Active")) continue;
    const type = outcome === "CredentialServiceUnavailable" ? "Warning" : "Normal";
    events.record(api.tenants, { name, uid }, { type, reason: outcome, message: OUTCOMES[outcome] });
  }
}
