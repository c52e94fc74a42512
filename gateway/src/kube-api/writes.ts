import { withQuery } from "@humr/lib/kube/names";
import { configMaps, type ConfigMap, type Stored } from "@humr/lib/kube/resources";
import { z } from "zod";
import { signDeletion } from "../resources/instances.ts";
import { readBody } from "./body.ts";
import { ask, pick, type Answer, type Call } from "./call.ts";
import { admitNew, admitReplacement, parseManifest, requireReservedKept, withOwner } from "./guard.ts";
import { PATCH, pinObject, pinOperations } from "./pin.ts";
import { collectionPath } from "./reads.ts";
import { forbidden, missing, nameTaken, outdated, StatusError } from "./status.ts";
import { VIEWS } from "./views.ts";

const ATTEMPTS = 8;
const MANIFEST_TYPES = ["application/json", "application/yaml"];
/** No object has this version, and the API server ignores it on a create. So an apply with it can only create. */
const NO_SUCH_VERSION = "1";

const deleteOptionsSchema = z
  .object({
    dryRun: z.array(z.string()).nullish(),
    propagationPolicy: z.string().nullish(),
    orphanDependents: z.boolean().nullish(),
    preconditions: z.object({ uid: z.string().nullish(), resourceVersion: z.string().nullish() }).nullish(),
  })
  .default({});

type Current = Stored<ConfigMap>;

const store = ({ cluster }: Call): Call["cluster"]["instances"]["cache"]["collection"] =>
  cluster.instances.cache.collection;

const isOwn = ({ visit }: Call, object: Current): boolean => VIEWS.configmaps.show(object, visit.caller) !== undefined;

function writeOptions({ query }: Call): ReturnType<typeof pick> {
  // By default the API server names the manager after the client, which would be us.
  const fieldManager = query.get("fieldManager") ?? "humr-user";
  return { ...pick(query, "dryRun", "fieldValidation", "force"), fieldManager };
}

/** Lets the API show the write at once, on every replica. */
async function announce({ cluster, query }: Call, answer: Answer): Promise<Answer> {
  const object = answer.body as Current;
  if (query.has("dryRun") || object.kind !== configMaps.kind) return answer;
  await Promise.all([cluster.instances.noteWrite(object), cluster.schedules.noteWrite(object)]);
  return answer;
}

/**
 * Runs a write that is pinned to the object as it was just read, and again if that was overtaken. A refusal is passed
 * on only if the object is unchanged, so that it is never about an object that another user has put there meanwhile.
 */
async function onCurrent(
  call: Call,
  name: string,
  write: (own: Current) => Promise<Answer>,
  create?: () => Promise<Answer>,
): Promise<Answer> {
  let current = await store(call).get(name);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const own = current && isOwn(call, current) ? current : undefined;
    const run = own ? () => write(own) : create;
    if (!run) throw missing(configMaps.plural, name);
    if (current && !own) throw nameTaken(name);
    try {
      return await run();
    } catch (error) {
      if (!(error instanceof StatusError)) throw error;
      const tried = current?.metadata.resourceVersion;
      current = await store(call).get(name);
      if (current?.metadata.resourceVersion === tried) throw error;
    }
  }
  throw outdated(name);
}

export async function create(call: Call): Promise<Answer> {
  const { body } = await readBody(call, MANIFEST_TYPES);
  const json = admitNew(parseManifest(body), call.visit.caller.owner.subject);
  const path = withQuery(collectionPath(call, configMaps), writeOptions(call));
  try {
    return await announce(call, await ask(call, { method: "POST", path, json }));
  } catch (error) {
    const { name } = json.metadata;
    if (!name || !(error instanceof StatusError) || error.status.reason !== "AlreadyExists") throw error;
    const holder = await store(call).get(name);
    throw holder && isOwn(call, holder) ? error : nameTaken(name);
  }
}

export async function replace(call: Call, name: string): Promise<Answer> {
  const manifest = parseManifest((await readBody(call, MANIFEST_TYPES)).body);
  const path = withQuery(store(call).path(name), writeOptions(call));
  const answer = await onCurrent(call, name, (own) => {
    const json = admitReplacement(parseManifest(pinObject(manifest, own.metadata)), own);
    return ask(call, { method: "PUT", path, json });
  });
  return announce(call, answer);
}

/**
 * The API server works out what a patch would do, in a dry run, and we judge the result. Both runs are pinned to one
 * version of the object, so the real one does the same or fails.
 */
export async function patch(call: Call, name: string): Promise<Answer> {
  const { subject } = call.visit.caller.owner;
  const { type, body } = await readBody(call, Object.values(PATCH));
  const applied = type === PATCH.apply ? withOwner(parseManifest(body), subject) : undefined;
  const send = (json: unknown, options = {}): Promise<Answer> => {
    const path = withQuery(store(call).path(name), { ...writeOptions(call), ...options });
    return ask(call, { method: "PATCH", path, json, type });
  };

  async function change(own: Current): Promise<Answer> {
    const pinned = type === PATCH.json ? pinOperations(body, own.metadata) : pinObject(applied ?? body, own.metadata);
    const trial = await send(pinned, { dryRun: "All" });
    requireReservedKept(own, trial.body as Current);
    return send(pinned);
  }

  async function createByApply(): Promise<Answer> {
    const manifest = admitNew(parseManifest(body), subject);
    return send({ ...manifest, metadata: { ...manifest.metadata, resourceVersion: NO_SUCH_VERSION } });
  }

  return announce(call, await onCurrent(call, name, change, applied && createByApply));
}

export async function remove(call: Call, name: string): Promise<Answer> {
  const { query, cluster } = call;
  const { data: asked } = deleteOptionsSchema.safeParse((await readBody(call, MANIFEST_TYPES)).body);
  if (!asked) throw new StatusError(400, "The body is not DeleteOptions.");
  const policy = asked.propagationPolicy ?? query.get("propagationPolicy") ?? "Background";
  if (policy !== "Background" || asked.orphanDependents || query.get("orphanDependents") === "true") {
    throw forbidden("Humr removes an instance's pod and volumes itself. Leave --cascade out.");
  }
  const dryRun = [...(asked.dryRun ?? []), ...query.getAll("dryRun")];

  return onCurrent(call, name, async ({ metadata: { uid } }) => {
    if ((asked.preconditions?.uid ?? uid) !== uid) throw outdated(name);
    // `signDeletion` changes the object's version, which would fail the caller's precondition.
    if (dryRun.length === 0 && !asked.preconditions?.resourceVersion)
      await signDeletion(cluster, call.visit.caller, name);
    const json = { dryRun, propagationPolicy: policy, preconditions: { ...asked.preconditions, uid } };
    const answer = await ask(call, { method: "DELETE", path: store(call).path(name), json });
    if (dryRun.length > 0) return answer;
    if ((answer.body as Current).kind === configMaps.kind) return announce(call, answer);
    for (const { cache } of [cluster.instances, cluster.schedules]) cache.noteDelete(name, uid);
    return answer;
  });
}
