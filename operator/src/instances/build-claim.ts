import { ANNOTATION } from "@humr/crds/labels";
import { DEFAULT_MOUNT_SIZE, type Mount } from "@humr/crds/template";
import type { VolumeClaim } from "@humr/lib/kube/resources";
import { digest } from "../digest.ts";
import { childMetadata, NOTE } from "../labels.ts";
import type { Identity } from "./instance.ts";

export function claimNameOf({ name, owner, key }: Identity, path: string): string {
  return `${name}-${digest([owner.label, key, path]).slice(0, 12)}`;
}

/** It has no owner reference, so that nothing but the finalizer or a purge deletes a user's files. */
export function buildClaim(identity: Identity, mount: Mount, defaultClass?: string): VolumeClaim {
  const name = claimNameOf(identity, mount.path);
  const annotations = { [NOTE.mountPath]: mount.path, [ANNOTATION.key]: identity.key };
  const { ownerReferences, ...metadata } = childMetadata(identity, name, annotations);
  return {
    metadata,
    spec: {
      accessModes: ["ReadWriteOnce"],
      storageClassName: mount.storageClassName ?? defaultClass,
      resources: { requests: { storage: mount.size ?? DEFAULT_MOUNT_SIZE } },
    },
  };
}
