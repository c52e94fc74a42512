import { secrets, type Secret } from "@humr/lib/kube/resources";
import { WatchCache } from "@humr/lib/kube/watch-cache";
import { follow, type Context } from "./context.ts";
import { MANAGED_BY, RELEASE_LABEL } from "./labels.ts";

export const CA_FILE_NAME = "ca.crt";
const POLL_MS = 30_000;

export const trustBundleName = (release: string): string => `${release}-agent-ca`;

/**
 * Keeps the proxy's CA certificates in one Secret that every agent mounts. They are public, but users with direct
 * access could edit a ConfigMap. Resolves with a check of whether the Secret is in place.
 */
export async function startTrustBundleController(context: Context): Promise<() => boolean> {
  const { config, kube, logger, registrar, signal } = context;
  const name = trustBundleName(config.RELEASE_NAME);
  const cache = new WatchCache(kube.collection(secrets, config.AGENTS_NAMESPACE), {
    logger,
    fieldSelector: `metadata.name=${name}`,
    keep: (secret: Secret) => secret.data?.[CA_FILE_NAME] ?? "",
  });
  await context.startWatches({ trustBundle: cache });

  const queue = context.createQueue({
    name: "trust-bundle",
    concurrency: 1,
    async reconcile() {
      const bundle = Buffer.from(await registrar.caBundle()).toString("base64");
      if (cache.get(name) !== bundle) {
        const metadata = { name, labels: { ...MANAGED_BY, [RELEASE_LABEL]: config.RELEASE_NAME } };
        cache.noteWrite(await cache.collection.apply({ metadata, data: { [CA_FILE_NAME]: bundle } }));
        logger.info("Wrote the agents' trust bundle");
      }
      return POLL_MS;
    },
  });
  follow(cache, signal, () => queue.add(name));
  queue.add(name);
  return () => Boolean(cache.get(name));
}
