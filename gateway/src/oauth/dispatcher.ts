import { readFile } from "node:fs/promises";
import { getCACertificates } from "node:tls";
import type { Service } from "@humr/lib/service";
import { EnvHttpProxyAgent, type Dispatcher } from "undici";
import type { GatewayConfig } from "../config.ts";

/** The dispatcher for calls to OAuth providers. It uses the company's proxy and CAs, if they are configured. */
export async function createProviderDispatcher(config: GatewayConfig, service: Service): Promise<Dispatcher> {
  const { EXTRA_CA_FILE: caFile, UPSTREAM_PROXY_URL: proxy = "", UPSTREAM_PROXY_BYPASS: bypass } = config;
  const tls = caFile ? { ca: [...getCACertificates(), await readExtraCas(caFile)] } : {};
  const dispatcher = new EnvHttpProxyAgent({
    httpProxy: proxy,
    httpsProxy: proxy,
    noProxy: bypass.join(),
    connect: tls,
    requestTls: tls,
    proxyTls: tls,
  });
  service.onStop(() => dispatcher.destroy());
  return dispatcher;
}

function readExtraCas(file: string): Promise<string> {
  return readFile(file, "utf8").catch((cause: unknown) => {
    throw new Error("Cannot read EXTRA_CA_FILE", { cause });
  });
}
