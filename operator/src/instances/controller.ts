import { CURRENT_STATES } from "@humr/crds/instance-status";
import { Gauge } from "prom-client";
import { follow, subscribe } from "../context.ts";
import { digest } from "../digest.ts";
import { belongsTo, type Child } from "./children.ts";
import type { InstanceContext } from "./converge.ts";
import { oldestFirst, type Instance } from "./instance.ts";
import { reconcileInstance } from "./reconcile.ts";
import { isRewordedRefusal } from "./status.ts";

/** Queues an instance whenever anything that it depends on changes. */
export function startInstanceController(context: InstanceContext): void {
  const { caches, config, ledger, rollout, signal, tokens } = context;
  const queue = context.createQueue({
    name: "instances",
    concurrency: config.CONCURRENCY,
    groupOf: (name) => caches.instances.get(name)?.ownerLabel ?? "",
    reconcile: (name) => reconcileInstance(name, context),
  });
  const addAll = (instances: Instance[], priority?: "bulk"): void => {
    for (const { name } of instances.sort(oldestFirst)) queue.add(name, priority);
  };
  const addByKey = ({ key = "" }: Pick<Child, "key">): void => addAll(caches.instances.by("key", key));

  subscribe(caches.instances, signal, (name, now, before) => {
    if (isRewordedRefusal(now, before)) return; // Our own write, which must not cut the back-off short.
    queue.add(name);
    for (const instance of [before, now]) if (instance) addByKey(instance);
  });
  follow(caches.workloads, signal, ({ name }) => queue.add(name));
  follow(caches.pods, signal, ({ instance }) => queue.add(instance));
  follow(caches.secrets, signal, addByKey);
  follow(caches.claims, signal, addByKey);
  subscribe(caches.templates, signal, (name, now, before) => {
    if (now && before && digest(now.spec ?? now.fault) === digest(before.spec ?? before.fault)) return;
    addAll(
      caches.instances.list().filter(({ spec }) => spec?.templateName === name),
      "bulk",
    );
  });
  subscribe(caches.tenants, signal, (_name, now, before) => {
    if (now && now.uid === before?.uid && now.generation === before.generation) return;
    for (const tenant of [before, now]) if (tenant) addAll(caches.instances.by("ownerLabel", tenant.ownerLabel));
  });
  ledger.onRoom = rollout.onTurn = (name) => queue.add(name);
  tokens.startChecking(({ key = "" }) => addAll(caches.instances.by("key", key), "bulk"));

  addAll(caches.instances.list(), "bulk");
  for (const { name } of caches.workloads.list()) if (!caches.instances.get(name)) queue.add(name, "bulk");
  registerMetrics(context);
}

function registerMetrics({ caches, metrics }: InstanceContext): void {
  new Gauge({
    name: "humr_operator_instances",
    help: "Instances by the state in their status",
    labelNames: ["state"],
    registers: [metrics],
    collect() {
      const byState = Object.groupBy(caches.instances.list(), ({ status }) => status?.currentState ?? "starting");
      for (const state of CURRENT_STATES) this.set({ state }, byState[state]?.length ?? 0);
    },
  });
  new Gauge({
    name: "humr_operator_orphaned_volume_claims",
    help: "Volume claims whose owner and key no instance has. They are kept, in case the instance is restored",
    registers: [metrics],
    collect() {
      const isUsed = (claim: Child): boolean =>
        caches.instances.by("key", claim.key ?? "").some((instance) => belongsTo(claim, instance));
      this.set(caches.claims.list().filter((claim) => !claim.deleting && !isUsed(claim)).length);
    },
  });
}
