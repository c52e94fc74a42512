import assert from "node:assert/strict";
import { randomBytes, randomUUID } from "node:crypto";
import { API_VERSION, LABEL, SPEC_KEY, STATUS_KEY, TYPE } from "@humr/crds/labels";
import { ownerMetadata } from "@humr/crds/owner";
import { subjectSchema, type Subject } from "@humr/crds/subject";
import { formatYaml } from "@humr/crds/yaml";
import { configMaps, secrets, statefulSets, volumeClaims, type ConfigMap } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import { createLogger } from "@humr/lib/logger";
import { AGENTS_NAMESPACE } from "../../local/environment.ts";
import type { Bench } from "../bench.ts";
import { inParallel, kube, MARK, timeMs, until } from "./cluster.ts";

const PER_OWNER = 10;

export interface Member {
  name: string;
  subject: Subject;
}

/** Ten instances to an owner, with the owners taking turns. */
export function planBatch(size: number, firstSubject: string = randomUUID()): Member[] {
  const subjects = Array.from({ length: size / PER_OWNER }, (_, index) =>
    subjectSchema.parse(index ? randomUUID() : firstSubject),
  );
  const turn = (): Member[] =>
    subjects.map((subject) => ({ name: `bench-${randomBytes(6).toString("hex")}`, subject }));
  return Array.from({ length: PER_OWNER }, turn).flat();
}

export function buildInstance(
  { name, subject }: Member,
  spec: object = { templateName: "shell", desiredState: "hibernated" },
): ConfigMap {
  const { labels, annotations } = ownerMetadata(subject);
  return {
    metadata: { name, labels: { ...labels, [LABEL.type]: TYPE.instance, [MARK]: "true" }, annotations },
    data: { [SPEC_KEY]: formatYaml({ version: API_VERSION, ...spec }) },
  };
}

/** Checks that each member has its objects, and waits for Kubernetes' controllers, whose work would slow the next round. */
export async function checkBatch(batch: Member[], namespace: string): Promise<void> {
  const selector = { labelSelector: `${LABEL.owner} in (${[...new Set(batch.map(({ subject }) => subject))].join()})` };
  const expected = batch.map(({ name }) => name).sort();
  const check = (objects: Pick<ConfigMap, "metadata">[]): void =>
    assert.deepEqual(objects.map(({ metadata }) => metadata.labels?.[LABEL.instance]).sort(), expected);
  check(await kube.collection(secrets, namespace).list(selector));
  check(await kube.collection(volumeClaims, namespace).list(selector));
  const isObserved = async (): Promise<boolean> => {
    const workloads = await kube.collection(statefulSets, namespace).list(selector);
    check(workloads.filter(({ spec }) => spec?.replicas === 0));
    return workloads.every(({ status }) => status?.observedGeneration);
  };
  await until("the StatefulSets' controller", isObserved, { everyMs: 2000 });
}

/** The suite's instances in the agents' namespace. */
export class Fleet {
  /** The text of each one's status. */
  readonly statuses = new WatchCache(kube.collection(configMaps, AGENTS_NAMESPACE), {
    logger: createLogger("bench", "warn"),
    labelSelector: MARK,
    keep: ({ metadata, data }: ConfigMap) => ({ name: metadata.name, text: data?.[STATUS_KEY] ?? "" }),
  });

  async start(bench: Bench): Promise<void> {
    const stopped = new AbortController();
    bench.defer(() => stopped.abort());
    await this.statuses.start(stopped.signal);
    await this.remove();
  }

  get size(): number {
    return this.statuses.list().length;
  }

  /** Resolves with the time from the first write until the last status says that all is applied. */
  async add(batch: Member[]): Promise<number> {
    const instances = batch.map((member) => buildInstance(member));
    const isSettled = (status?: { text: string }): boolean =>
      /currentState: hibernated.*reason: Applied/s.test(status?.text ?? "");
    return timeMs(async () => {
      await inParallel(instances, (instance) => this.statuses.collection.create(instance));
      const deadline = AbortSignal.timeout(300_000);
      for (const { name } of batch) await this.statuses.waitFor(name, isSettled, deadline);
    });
  }

  async remove(): Promise<void> {
    await inParallel(this.statuses.list(), ({ name }) => this.statuses.collection.delete(name));
    await until("the instances to go", () => this.size === 0, { seconds: 1800 });
  }
}
