import { podNameOf } from "@humr/crds/names";
import type { OwnerLabel } from "@humr/crds/owner";
import { exceeds, findExcess, maxAmounts, NOTHING, sumAmounts, type Amounts } from "@humr/crds/quota";
import type { Quota } from "@humr/crds/tenant";
import { follow, type Context } from "../context.ts";
import { claimsOf, holdsKey, podOf, workloadOf } from "./identity.ts";
import { oldestFirst, type Instance } from "./instance.ts";

interface Account {
  holdings: Map<string, Amounts>;
  /** Instances that were refused, to be told when there may be room. */
  waiting: Set<string>;
}

/**
 * What each instance holds of its owner's quota: the larger of what exists in the cluster and what it was last granted.
 * Granting is synchronous, so two reconciles cannot both take the last of a quota. A grant outlasts a deleted child, so
 * that no other instance takes the quota during a repair. A new leader starts from what exists.
 */
export class Ledger {
  readonly #caches: Context["caches"];
  readonly #accounts = new Map<OwnerLabel | undefined, Account>();
  /** By holding, the account that it is in. */
  readonly #bookedTo = new Map<string, OwnerLabel>();
  readonly #grants = new Map<string, { uid: string; amounts: Amounts }>();
  /** Called, oldest first, with the refused instances of an owner who now holds less. */
  onRoom: (name: string) => void = () => undefined;
  /** Called when an owner's usage has changed. */
  onChange: (ownerLabel: OwnerLabel) => void = () => undefined;

  constructor({ caches, signal }: Pick<Context, "caches" | "signal">) {
    this.#caches = caches;
    const recountKey = ({ key }: { key: string | undefined }): void => {
      for (const { name } of caches.instances.by("key", key)) this.#recount(name);
    };
    follow(caches.instances, signal, ({ name }) => this.#recount(name));
    follow(caches.workloads, signal, ({ name }) => this.#recount(name));
    follow(caches.pods, signal, ({ instance }) => this.#recount(instance));
    follow(caches.claims, signal, recountKey);
    for (const { name } of caches.instances.list()) this.#recount(name);
    for (const { instance } of caches.pods.list()) this.#recount(instance);
  }

  usage(ownerLabel: OwnerLabel | undefined): Amounts {
    return sumAmounts([...(this.#accounts.get(ownerLabel)?.holdings.values() ?? [])]);
  }

  /** Grants what the instance wants in all, or says why not. Only growth is checked, so nothing is ever taken away. */
  request(instance: Instance, wanted: Amounts, quota: Quota): string | undefined {
    const { name, uid, ownerLabel } = instance;
    const account = this.#accounts.get(ownerLabel);
    const held = account?.holdings.get(name) ?? NOTHING;
    if (exceeds(wanted, held)) {
      const refusal = findExcess(quota, this.usage(ownerLabel), sumAmounts([wanted, negate(held)]));
      if (refusal) {
        account?.waiting.add(name);
        return refusal;
      }
    }
    account?.waiting.delete(name);
    this.#grants.set(name, { uid, amounts: wanted });
    this.#recount(name);
    return undefined;
  }

  /** Takes the grant back. What exists in the cluster still counts. */
  revoke(name: string): void {
    if (this.#grants.delete(name)) this.#recount(name);
  }

  #recount(name: string): void {
    const instance = this.#caches.instances.get(name);
    if (this.#grants.get(name)?.uid !== instance?.uid) this.#grants.delete(name);
    // A pod outlives its deleted instance, so it is booked by itself, under a name that no instance can have.
    const pod = this.#caches.pods.get(podNameOf(name));
    const stray = instance && podOf(instance, this.#caches) ? undefined : pod;
    this.#move(`pod/${name}`, stray?.ownerLabel, () => sumAmounts([{ runningInstances: 1, ...stray?.requests }]));
    const granted = this.#grants.get(name)?.amounts ?? NOTHING;
    this.#move(name, instance?.ownerLabel, () => instance && maxAmounts(this.#observe(instance), granted));
  }

  /** Puts a holding in one owner's account, or in none. */
  #move(name: string, ownerLabel: OwnerLabel | undefined, amounts: () => Amounts | undefined): void {
    const former = this.#bookedTo.get(name);
    if (former !== undefined && former !== ownerLabel) this.#book(former, name, undefined);
    if (ownerLabel !== undefined) this.#book(ownerLabel, name, amounts());
  }

  #observe(instance: Instance): Amounts {
    if (!holdsKey(instance, this.#caches)) return NOTHING;
    const workload = workloadOf(instance, this.#caches);
    const claims = claimsOf(instance, this.#caches);
    const pod = podOf(instance, this.#caches);
    // A pod of an earlier template may be the larger, and a blocked instance keeps it for any length of time.
    const outdated = pod && pod.revision !== workload?.revision ? pod.requests : {};
    const running = maxAmounts(sumAmounts([{ runningInstances: 1, ...workload?.requests }]), sumAmounts([outdated]));
    return sumAmounts([
      workload || claims.length > 0 ? { instances: 1 } : {},
      pod || workload?.replicas ? running : {},
      ...claims.map(({ bytes }) => ({ storage: bytes })),
    ]);
  }

  #book(ownerLabel: OwnerLabel, name: string, amounts: Amounts | undefined): void {
    const account = this.#accounts.get(ownerLabel) ?? {
      holdings: new Map<string, Amounts>(),
      waiting: new Set<string>(),
    };
    const [before, now] = [account.holdings.get(name) ?? NOTHING, amounts ?? NOTHING];
    if (amounts) {
      account.holdings.set(name, amounts);
      this.#bookedTo.set(name, ownerLabel);
    } else {
      account.holdings.delete(name);
      account.waiting.delete(name);
      this.#bookedTo.delete(name);
    }
    if (account.holdings.size > 0) this.#accounts.set(ownerLabel, account);
    else this.#accounts.delete(ownerLabel);

    if (exceeds(before, now) || exceeds(now, before)) this.onChange(ownerLabel);
    if (!exceeds(before, now)) return;
    const waiting = [...account.waiting].flatMap((each) => this.#caches.instances.get(each) ?? []);
    for (const instance of waiting.sort(oldestFirst)) this.onRoom(instance.name);
  }
}

function negate(amounts: Amounts): Partial<Amounts> {
  return Object.fromEntries(Object.entries(amounts).map(([dimension, amount]) => [dimension, -amount]));
}
