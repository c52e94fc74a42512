import { readFile } from "node:fs/promises";
import type { Server } from "node:tls";
import { ConfigError } from "./config.ts";
import type { Service } from "./service.ts";

const RELOAD_MS = 2000;

/**
 * Gives a server its certificate, and each later one that is written to the same files. It polls, because the kubelet
 * swaps a mounted Secret by a symbolic link, which file watches lose track of.
 */
export async function followCertificate(
  server: Server,
  files: { TLS_CERT_FILE: string; TLS_KEY_FILE: string },
  service: Service,
): Promise<void> {
  const { logger } = service;
  let tried: string | undefined;
  const load = async (): Promise<void> => {
    const [cert, key] = await Promise.all([
      readFile(files.TLS_CERT_FILE, "utf8"),
      readFile(files.TLS_KEY_FILE, "utf8"),
    ]);
    if (cert + key === tried) return;
    tried = cert + key;
    if (!cert || !key) throw new Error("The file is empty");
    server.setSecureContext({ cert, key });
    logger.info("Loaded the TLS certificate");
  };
  await load().catch((cause: unknown) => {
    throw new ConfigError("TLS_CERT_FILE and TLS_KEY_FILE must hold a certificate and its key", { cause });
  });
  const timer = setInterval(() => {
    load().catch((error: unknown) => logger.warn("Keeping the old certificate: the new one is unusable", { error }));
  }, RELOAD_MS);
  service.onStop(() => clearInterval(timer));
}
