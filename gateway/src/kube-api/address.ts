import { readFile } from "node:fs/promises";
import type { GatewayConfig } from "../config.ts";
import type { RawRoute } from "../http/server.ts";
import { sendJson } from "./call.ts";

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** Only the certificates, should the file hold a key too. It is read each time, since Kubernetes replaces it in place. */
async function readCertificates(file: string): Promise<string> {
  const certificates = (await readFile(file, "utf8")).match(CERTIFICATE);
  if (!certificates) throw new Error("KUBECTL_CA_FILE holds no PEM certificate");
  return `${certificates.join("\n")}\n`;
}

/** `/api/auth/kubectl`: what `humr kubeconfig` needs to know. None of it is secret. */
export async function addressRoute(
  config: Pick<GatewayConfig, "PUBLIC_URL" | "AGENTS_NAMESPACE" | "KUBECTL_URL" | "KUBECTL_CA_FILE">,
): Promise<RawRoute> {
  const { PUBLIC_URL, KUBECTL_URL = PUBLIC_URL, KUBECTL_CA_FILE: file, AGENTS_NAMESPACE: namespace } = config;
  const describe = async (): Promise<object> => ({
    server: `${KUBECTL_URL}/k8s`,
    namespace,
    certificateAuthority: file && (await readCertificates(file)),
  });
  await describe().catch((cause: unknown) => {
    throw new Error("Cannot use KUBECTL_CA_FILE", { cause });
  });
  return {
    matches: (path) => path === "/api/auth/kubectl",
    request: async (_request, response) => sendJson(response, { code: 200, body: await describe() }),
  };
}
