import { randomBytes } from "node:crypto";
import { ANNOTATION, STATUS_KEY } from "@humr/crds/labels";
import { newInstanceKey } from "@humr/crds/names";
import { ownerOf } from "@humr/crds/owner";
import { templateSpecSchema, type TemplateSpec } from "@humr/crds/template";
import { formatYaml } from "@humr/crds/yaml";
import * as kinds from "@humr/lib/kube/resources";
import { buildClaim } from "@humr/operator/instances/build-claim";
import { buildSecret } from "@humr/operator/instances/build-secret";
import { buildWorkload } from "@humr/operator/instances/build-workload";
import { buildStatus } from "@humr/operator/instances/status";
import { AGENTS_NAMESPACE } from "../../local/environment.ts";
import type { Bench } from "../bench.ts";
import { alternate } from "../rounds.ts";
import { applyAll, inParallel, kube, timeMs } from "./cluster.ts";
import { buildInstance, checkBatch, planBatch, type Fleet, type Member } from "./fleet.ts";

const CONFIG = { RELEASE_NAME: "humr", PROXY_URL: "http://humr-proxy.humr.svc:10255", AGENT_FS_GROUP: 1000 };

export async function readShellTemplate(): Promise<TemplateSpec> {
  return templateSpecSchema.parse((await kube.collection(kinds.agentTemplates, AGENTS_NAMESPACE).get("shell"))?.spec);
}

/** A namespace like the agents', which neither the webhook nor any of our services looks at. */
export async function createNamespace(bench: Bench): Promise<string> {
  const name = `humr-bench-${randomBytes(4).toString("hex")}`;
  const labels = { "pod-security.kubernetes.io/enforce": "restricted" };
  await applyAll(bench, [{ apiVersion: "v1", kind: "Namespace", metadata: { name, labels } }]);
  return name;
}

/** Builds a settled instance's objects with the operator's own builders, and returns what writes them. */
function prepare(member: Member, template: TemplateSpec, namespace: string): () => Promise<void> {
  const identity = { name: member.name, uid: "", owner: ownerOf(member.subject), key: newInstanceKey() };
  const observation = { block: undefined, workload: undefined, pod: undefined, nowMs: Date.now() };
  const { status } = buildStatus(undefined, { ...observation, intent: { mode: "hibernate" } });
  const { metadata, data } = buildInstance(member);
  const annotations = { ...metadata.annotations, [ANNOTATION.key]: identity.key };
  // All but the finalizer, which nobody would remove.
  const instance = {
    metadata: { ...metadata, annotations },
    data: { ...data, [STATUS_KEY]: formatYaml(status) },
  };
  const mounts = template.mounts.filter(({ persist }) => persist);
  const claims = new Map(mounts.map((mount) => [mount.path, buildClaim(identity, mount)]));
  const secret = buildSecret(identity, { accessToken: `aoc_${randomBytes(32).toString("hex")}`, env: {} });
  const names = new Map(Array.from(claims, ([path, claim]) => [path, claim.metadata.name]));
  const fixed = { env: [], running: false, tokenDigest: identity.key, restartRequested: undefined };
  const workload = buildWorkload({ ...fixed, identity, template, claims: names }, CONFIG);

  return async () => {
    const { uid } = (await kube.collection(kinds.configMaps, namespace).create(instance)).metadata;
    for (const child of [secret, workload])
      for (const reference of child.metadata.ownerReferences ?? []) reference.uid = uid;
    for (const claim of claims.values()) await kube.collection(kinds.volumeClaims, namespace).create(claim);
    await kube.collection(kinds.secrets, namespace).create(secret);
    await kube.collection(kinds.statefulSets, namespace).create(workload);
  };
}

/** The least that the API server can be asked to do: one create for each object. Resolves with how long they took. */
export async function writeRaw(batch: Member[], namespace: string): Promise<number> {
  const template = await readShellTemplate();
  const writes = batch.map((member) => prepare(member, template, namespace));
  return timeMs(() => inParallel(writes, (write) => write()));
}

export async function measureConverge(bench: Bench, fleet: Fleet, size: number): Promise<void> {
  const rawNamespace = await createNamespace(bench);
  const round = async (
    count: number,
    namespace: string,
    write: (batch: Member[]) => Promise<number>,
  ): Promise<number> => {
    const batch = planBatch(count);
    const seconds = (await write(batch)) / 1000;
    console.log(`  ${count} in ${namespace}: ${seconds.toFixed(1)} s`);
    await checkBatch(batch, namespace);
    return seconds;
  };
  const raw = (count: number): Promise<number> => round(count, rawNamespace, (batch) => writeRaw(batch, rawNamespace));
  await raw(size / 10);
  const rounds = await alternate(bench.rounds, {
    ours: () => round(size, AGENTS_NAMESPACE, (batch) => fleet.add(batch)),
    raw: () => raw(size),
  });
  bench.report({
    key: "convergeVsRawWrites",
    samples: rounds.map((each) => each.ours / each.raw),
    target: { atMost: 2.6 },
  });
  bench.report({ key: "convergeSeconds", samples: rounds.map((each) => each.ours) });
  bench.report({ key: "rawWritesSeconds", samples: rounds.map((each) => each.raw) });
}
