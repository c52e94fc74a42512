import { checkConfigMap } from "@humr/crds/config-map";
import { describeFindings } from "@humr/crds/findings";
import { LABEL, SPEC_KEY } from "@humr/crds/labels";
import { ownerMetadata, type OwnerLabel } from "@humr/crds/owner";
import { formatYaml } from "@humr/crds/yaml";
import { backoffMs, sleep } from "@humr/lib/async";
import type { Collection } from "@humr/lib/kube/collection";
import { hasStatus } from "@humr/lib/kube/errors";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import type { Logger } from "@humr/lib/logger";
import { describeReuse, describeStale, digestRequest, type Editable } from "@humr/lib/version";
import type { Caller } from "../auth/authenticator.ts";
import type { Changes, Notice } from "../changes.ts";
import { ApiError, notFound } from "../errors.ts";
import { explainKubeError } from "./kube-errors.ts";
import { Owned, type Kind } from "./owned.ts";

const WRITE_ATTEMPTS = 8;
const CATCH_UP_MS = 2000;

export type User = Pick<Caller, "subject" | "owner">;

export interface Edit {
  spec?: object;
  annotations?: Record<string, string>;
}

export interface Creation {
  /** Makes a name from the hexadecimal digits, or from random ones. */
  newName: (hex?: string) => string;
  labels?: Record<string, string>;
  spec: object;
  requestId?: string | undefined;
  /** Throws if the quota is used up. It is not called for a repeated `requestId`, which creates nothing. */
  admit: () => Promise<void>;
}

/**
 * The instances or the schedules. Every method takes the user, and treats what is not theirs as missing, along with
 * what is being deleted. Reads come from the watch. A write names the version that was checked, so a stale cache can
 * only make it try again.
 */
export class OwnedStore<Spec extends { name?: string | undefined }, Status> {
  /** Everyone's objects, those being deleted too. */
  readonly cache: WatchCache<ConfigMap, Owned<Spec, Status>, { ownerLabel: OwnerLabel }>;
  readonly #kind: Kind<Spec, Status>;
  readonly #changes: Changes;
  /** By owner: resolves once the watch has delivered a write that another replica announced. */
  readonly #catchingUp = new Map<OwnerLabel, Promise<unknown>>();

  constructor(kind: Kind<Spec, Status>, collection: Collection<ConfigMap>, changes: Changes, logger: Logger) {
    this.#kind = kind;
    this.#changes = changes;
    this.cache = new WatchCache(collection, {
      logger,
      labelSelector: `${LABEL.type}=${kind.type}`,
      keep: (object, before) => Owned.read(kind, object, before),
      indexes: { ownerLabel: (item) => item.owner.label },
    });
    this.cache.subscribe((_name, now, before) => {
      for (const { owner } of [now, before].filter((item) => item !== undefined)) {
        changes.emit(owner.label, kind.topic);
        changes.emit(owner.label, "me");
      }
    });
    changes.onNotice((notice) => this.#catchUp(notice));
  }

  /** Oldest first. */
  async list(user: User): Promise<Owned<Spec, Status>[]> {
    await this.#catchingUp.get(user.owner.label);
    const order = ({ metadata }: Owned<Spec, Status>): string => metadata.creationTimestamp + metadata.name;
    const items = this.cache.by("ownerLabel", user.owner.label).filter((item) => isVisible(item, user));
    return items.sort((one, other) => (order(one) < order(other) ? -1 : 1));
  }

  /** @throws ApiError NotFound */
  async get(user: User, id: string): Promise<Owned<Spec, Status>> {
    await this.#catchingUp.get(user.owner.label);
    return this.require(user, this.cache.get(id));
  }

  /** @throws ApiError NotFound */
  require(user: User, item: Owned<Spec, Status> | undefined): Owned<Spec, Status> {
    if (!item || !isVisible(item, user)) throw notFound(this.#kind.noun);
    return item;
  }

  /** A `requestId` decides the name, so of any number of tries, on any replicas, Kubernetes accepts one. */
  async create(user: User, creation: Creation): Promise<Owned<Spec, Status>> {
    const { newName, labels, spec, admit } = creation;
    const ownership = ownerMetadata(user.owner.subject);
    const metadata = { ...ownership, labels: { ...labels, ...ownership.labels, [LABEL.type]: this.#kind.type } };
    const data = { [SPEC_KEY]: formatYaml(spec) };
    requireValid({ metadata: { ...metadata, name: newName() }, data }, spec);
    const created = await this.#attempt(async () => {
      const { name, earlier } = await this.#chooseName(user, creation);
      if (earlier) return this.#requireSame(earlier, { metadata: { ...metadata, name }, data });
      await admit();
      return this.cache.collection.create({ metadata: { ...metadata, name }, data });
    });
    return this.require(user, await this.noteWrite(created));
  }

  /** `edit` runs again, on the newer object, if someone else wrote first. With `isExact` it never sees a stale one. */
  async update(
    user: User,
    id: string,
    edit: (item: Owned<Spec, Status>) => Edit,
    { isExact = false } = {},
  ): Promise<Owned<Spec, Status>> {
    const updated = await this.#attempt(async (isRetry) => {
      const item = await this.#getForWrite(user, id, isRetry || isExact);
      const { spec, annotations } = edit(item);
      const data = spec && { [SPEC_KEY]: formatYaml(spec) };
      if (data) requireValid({ metadata: item.metadata, data }, spec);
      const { resourceVersion } = item.metadata;
      return this.cache.collection.patch(id, { metadata: { resourceVersion, annotations }, data });
    });
    return this.require(user, await this.noteWrite(updated));
  }

  async delete(user: User, id: string): Promise<{ id: string }> {
    await this.#attempt(async (isRetry) => {
      const { uid, resourceVersion } = (await this.#getForWrite(user, id, isRetry)).metadata;
      const remaining = await this.cache.collection.delete(id, { uid, resourceVersion });
      if (remaining) await this.noteWrite(remaining);
      else {
        this.cache.noteDelete(id, uid);
        await this.#changes.publish(user.owner.label, this.#kind.topic, { name: id, resourceVersion, deletedUid: uid });
      }
    });
    return { id };
  }

  /** Makes the API server's answer to a write readable at once, here and on the other replicas. */
  async noteWrite(object: Stored<ConfigMap>): Promise<Owned<Spec, Status> | undefined> {
    const item = Owned.read(this.#kind, object, this.cache.get(object.metadata.name));
    if (!item) return undefined;
    const { name, resourceVersion } = object.metadata;
    this.cache.noteWrite(object);
    await this.#changes.publish(item.owner.label, this.#kind.topic, { name, resourceVersion });
    return item;
  }

  /** Derives the name from the `requestId`, skipping any that another owner happens to have. */
  async #chooseName(
    user: User,
    { newName, requestId }: Creation,
  ): Promise<{ name: string; earlier?: Stored<ConfigMap> }> {
    if (requestId === undefined) return { name: newName() };
    for (let round = 0; round < WRITE_ATTEMPTS; round++) {
      const name = newName(digestRequest(user.owner.subject, requestId, round));
      const earlier = await this.cache.collection.get(name);
      if (!earlier || Owned.read(this.#kind, earlier)?.owner.subject === user.owner.subject) return { name, earlier };
    }
    throw new ApiError("Conflict", "This requestId cannot be used. Choose another.");
  }

  #requireSame(earlier: Stored<ConfigMap>, asked: ConfigMap): Stored<ConfigMap> {
    const { noun } = this.#kind;
    if (earlier.metadata.deletionTimestamp) {
      throw new ApiError("Conflict", `An earlier try did create this ${noun}, and it has since been deleted.`);
    }
    const contentOf = ({ metadata, data }: ConfigMap): string =>
      [metadata.labels?.[LABEL.instance], data?.[SPEC_KEY]].join();
    if (contentOf(earlier) === contentOf(asked)) return earlier;
    const name = Owned.read(this.#kind, earlier)?.spec?.name;
    throw new ApiError("Conflict", describeReuse(noun, name || earlier.metadata.name));
  }

  async #getForWrite(user: User, id: string, bypassCache: boolean): Promise<Owned<Spec, Status>> {
    if (!bypassCache) return this.get(user, id);
    const object = await this.cache.collection.get(id);
    return this.require(user, object && Owned.read(this.#kind, object));
  }

  async #attempt<Result>(write: (isRetry: boolean) => Promise<Result>): Promise<Result> {
    for (let attempt = 0; attempt < WRITE_ATTEMPTS; attempt++) {
      try {
        return await write(attempt > 0);
      } catch (error) {
        if (hasStatus(error, 404)) throw notFound(this.#kind.noun);
        if (!hasStatus(error, 409)) throw explainKubeError(error);
        await sleep(backoffMs(attempt, 10, 500));
      }
    }
    throw new ApiError("Conflict", `The ${this.#kind.noun} is being changed by something else. Try again.`);
  }

  #catchUp({ owner: ownerLabel, topic, object }: Notice): void {
    if (topic !== this.#kind.topic || !object) return;
    if (object.deletedUid) this.cache.noteDelete(object.name, object.deletedUid);
    const isReached = (version = "0"): boolean => BigInt(version) >= BigInt(object.resourceVersion);
    const hasArrived = (item?: Owned<Spec, Status>): boolean =>
      isReached(this.cache.position) || isReached(item?.metadata.resourceVersion);
    const arrival = this.cache.waitFor(object.name, hasArrived, AbortSignal.timeout(CATCH_UP_MS));
    const waiting = Promise.allSettled([this.#catchingUp.get(ownerLabel), arrival]).then(() => {
      if (this.#catchingUp.get(ownerLabel) === waiting) this.#catchingUp.delete(ownerLabel);
    });
    this.#catchingUp.set(ownerLabel, waiting);
  }
}

/** @throws ApiError Conflict if an update names a version, and the object's is another. */
export function requireVersion(noun: string, fields: Editable, version: string | undefined): void {
  const refusal = describeStale(noun, fields, version);
  if (refusal) throw new ApiError("Conflict", refusal);
}

function isVisible({ owner, metadata }: Pick<Owned<unknown, unknown>, "owner" | "metadata">, user: User): boolean {
  return owner.subject === user.owner.subject && !metadata.deletionTimestamp;
}

function largestField(spec: object): string {
  const sizes = Object.entries(spec).map(([field, value]) => ({ field, size: JSON.stringify([value]).length }));
  return sizes.sort((one, other) => other.size - one.size)[0]?.field ?? "input";
}

/** Runs the webhook's validation here, so that a refusal has the same words and needs no call to Kubernetes. */
function requireValid(configMap: ConfigMap, spec: object): void {
  // We serialised the spec ourselves, so a fault in the whole document can only be its size.
  const faults = checkConfigMap(configMap).faults.map((fault) =>
    fault.field === SPEC_KEY
      ? { field: largestField(spec), message: `is too long: the whole ${fault.message}` }
      : fault,
  );
  if (faults.length > 0) throw new ApiError("InvalidInput", describeFindings(faults).replaceAll(`${SPEC_KEY}: `, ""));
}
