import { ANNOTATION } from "@humr/crds/labels";
import { toAmount } from "@humr/crds/quota";
import type { Mount } from "@humr/crds/template";
import { hasStatus } from "@humr/lib/kube/errors";
import type { Stored, VolumeClaim } from "@humr/lib/kube/resources";
import type { Context } from "../context.ts";
import { NOTE } from "../labels.ts";
import { BlockedError } from "./blocked.ts";
import { buildClaim, claimNameOf } from "./build-claim.ts";
import type { Claim } from "./children.ts";
import { claimsOf } from "./identity.ts";
import type { Identity } from "./instance.ts";

/**
 * The instance's claim for a mount path. Of two, the one that the operator did not name wins: it came from a restore,
 * after the operator had already made an empty one.
 */
export function findClaim(identity: Identity, path: string, caches: Context["caches"]): Claim | undefined {
  const serving = claimsOf({ key: identity.key, ownerLabel: identity.owner.label }, caches)
    .filter(({ mountPath }) => mountPath === path)
    .sort((one, other) => (one.name < other.name ? -1 : 1));
  return serving.length > 1 ? serving.find(({ name }) => name !== claimNameOf(identity, path)) : serving[0];
}

/** Returns the claims' names by mount path. */
export async function ensureClaims(
  identity: Identity,
  mounts: Mount[],
  context: Context,
): Promise<Map<string, string>> {
  const names = new Map<string, string>();
  for (const mount of mounts) {
    let name = findClaim(identity, mount.path, context.caches)?.name;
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
 * Grows each claim to its mount's `size`, if `reserve` finds room for the further bytes. Kubernetes resizes only a
 * bound claim, and only in some storage classes. The instance runs either way.
 */
export async function growClaims(
  identity: Identity,
  mounts: Mount[],
  reserve: (bytes: number) => boolean,
  context: Context,
): Promise<void> {
  for (const { path, size } of mounts) {
    const claim = findClaim(identity, path, context.caches);
    if (size === undefined || !claim?.bound || claim.deleting || claim.refusedSize === size) continue;
    const bytes = toAmount("storage", size) - claim.bytes;
    if (bytes > 0 && reserve(bytes)) context.caches.claims.noteWrite(await resize(claim, size, context));
  }
}

async function resize({ name, uid }: Claim, size: string, { api, events }: Context): Promise<Stored<VolumeClaim>> {
  try {
    return await api.claims.patch(name, { metadata: { uid }, spec: { resources: { requests: { storage: size } } } });
  } catch (error) {
    if (!hasStatus(error, 403, 422)) throw error;
    const noted = await api.claims.patch(name, { metadata: { uid, annotations: { [NOTE.refusedSize]: size } } });
    const message = `The volume cannot grow to ${size}: ${error.message}`;
    events.record(api.claims, { name, uid }, { type: "Warning", reason: "ResizeRefused", message });
    return noted;
  }
}
