import { checkConfigMap } from "@humr/crds/config-map";
import { describeFindings } from "@humr/crds/findings";
import { LABEL, SPEC_KEY } from "@humr/crds/labels";
import { ownerMetadata } from "@humr/crds/owner";
import { formatYaml } from "@humr/crds/yaml";
import { backoffMs, sleep } from "@humr/lib/async";
import type { Collection } from "@humr/lib/kube/collection";
import { hasStatus } from "@humr/lib/kube/errors";
import type { ConfigMap, Stored } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import type { Logger } from "@humr/lib/logger";
import type { Caller } from "../auth/authenticator.ts";
import type { Changes, Notice } from "../changes.ts";
import { ApiError, notFound } from "../errors.ts";
import { explainKubeError } from "./kube-errors.ts";
import { Owned, type Kind } from "./owned.ts";

const WRITE_ATTEMPTS = 8;
const CATCH_UP_MS = 2000;

export type User = Pick<Caller, "sub" | "owner">;

export interface Edit {
  spec?: object;
  annotations?: Record<string, string>;
}

/**
 * The instances or the schedules. Every method takes the user, and treats what is not theirs as missing, along with
 * what is being deleted. Reads come from the watch. A write names the version that was checked, so a stale cache can
 * only make it try again.
 */
export class OwnedStore<Spec, Status> {
  /** Everyone's objects, those being deleted too. */
  readonly cache: WatchCache<ConfigMap, Owned<Spec, Status>, "owner">;
  readonly #kind: Kind<Spec, Status>;
  readonly #changes: Changes;
  /** By owner: the watch has yet to bring a write that another replica announced. */
  readonly #catchingUp = new Map<string, Promise<unknown>>();

  constructor(kind: Kind<Spec, Status>, collection: Collection<ConfigMap>, changes: Changes, logger: Logger) {
    this.#kind = kind;
    this.#changes = changes;
    this.cache = new WatchCache(collection, {
      logger,
      labelSelector: `${LABEL.type}=${kind.type}`,
      keep: (object, before) => Owned.read(kind, object, before),
      indexes: { owner: (item) => item.owner.label },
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
    await this.#catchingUp.get(user.owner);
    const order = ({ metadata }: Owned<Spec, Status>): string => metadata.creationTimestamp + metadata.name;
    const items = this.cache.by("owner", user.owner).filter((item) => isVisible(item, user));
    return items.sort((one, other) => (order(one) < order(other) ? -1 : 1));
  }

  /** @throws ApiError NotFound */
  async get(user: User, id: string): Promise<Owned<Spec, Status>> {
    await this.#catchingUp.get(user.owner);
    return this.require(user, this.cache.get(id));
  }

  /** @throws ApiError NotFound */
  require(user: User, item: Owned<Spec, Status> | undefined): Owned<Spec, Status> {
    if (!item || !isVisible(item, user)) throw notFound(this.#kind.noun);
    return item;
  }

  async create(
    user: User,
    { newName, labels, spec }: { newName: () => string; labels?: Record<string, string>; spec: object },
  ): Promise<Owned<Spec, Status>> {
    const owner = ownerMetadata(user.sub);
    const metadata = { ...owner, labels: { ...labels, ...owner.labels, [LABEL.type]: this.#kind.type } };
    const data = { [SPEC_KEY]: formatYaml(spec) };
    requireValid({ metadata: { ...metadata, name: newName() }, data });
    const created = await this.#attempt(() =>
      this.cache.collection.create({ metadata: { ...metadata, name: newName() }, data }),
    );
    return this.require(user, await this.noteWrite(created));
  }

  /** `edit` runs again, on the newer object, if someone else wrote first. */
  async update(user: User, id: string, edit: (item: Owned<Spec, Status>) => Edit): Promise<Owned<Spec, Status>> {
    const updated = await this.#attempt(async (isRetry) => {
      const item = await this.#getForWrite(user, id, isRetry);
      const { spec, annotations } = edit(item);
      const data = spec && { [SPEC_KEY]: formatYaml(spec) };
      if (data) requireValid({ metadata: item.metadata, data });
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
        await this.#changes.publish(user.owner, this.#kind.topic, { name: id, resourceVersion, deletedUid: uid });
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

  #catchUp({ owner, topic, object }: Notice): void {
    if (topic !== this.#kind.topic || !object) return;
    if (object.deletedUid) this.cache.noteDelete(object.name, object.deletedUid);
    const isReached = (version = "0"): boolean => BigInt(version) >= BigInt(object.resourceVersion);
    const hasArrived = (item?: Owned<Spec, Status>): boolean =>
      isReached(this.cache.position) || isReached(item?.metadata.resourceVersion);
    const arrival = this.cache.waitFor(object.name, hasArrived, AbortSignal.timeout(CATCH_UP_MS));
    const waiting = Promise.allSettled([this.#catchingUp.get(owner), arrival]).then(() => {
      if (this.#catchingUp.get(owner) === waiting) this.#catchingUp.delete(owner);
    });
    this.#catchingUp.set(owner, waiting);
  }
}

function isVisible({ owner, metadata }: Pick<Owned<unknown, unknown>, "owner" | "metadata">, user: User): boolean {
  return owner.subject === user.sub && !metadata.deletionTimestamp;
}

/** The webhook's own check, so that a refusal reads the same and costs no call. */
function requireValid(configMap: ConfigMap): void {
  const { faults } = checkConfigMap(configMap);
  if (faults.length > 0) throw new ApiError("InvalidInput", describeFindings(faults).replaceAll(`${SPEC_KEY}: `, ""));
}
