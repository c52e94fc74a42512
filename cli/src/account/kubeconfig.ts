import { X509Certificate } from "node:crypto";
import { realpath } from "node:fs/promises";
import { stringify } from "yaml";
import { FileError, readText } from "../manifests/read.ts";
import { CommandError } from "./errors.ts";
import { fetchSettings } from "./gateway.ts";
import { configFolder, readLogin } from "./store.ts";
import { EXEC_API_VERSION } from "./token.ts";

export interface KubeconfigOptions {
  server?: string;
  caFile?: string;
  command?: string;
  json?: boolean;
}

/** Only the certificates of a PEM file, so that a key beside them is never copied. */
async function readCertificates(file: string): Promise<string> {
  try {
    const blocks = (await readText(file)).match(/(?<=-----BEGIN CERTIFICATE-----)[^-]+/g);
    if (!blocks) throw new FileError("holds no PEM certificate");
    return blocks.map((block) => new X509Certificate(Buffer.from(block, "base64")).toString()).join("");
  } catch (error) {
    throw new CommandError(
      "failed",
      `${file} ${error instanceof FileError ? error.message : "has a damaged certificate"}.`,
    );
  }
}

/** The kubeconfig holds no token: kubectl gets one from `humr token`, out of the same folder as now. */
export async function printKubeconfig(options: KubeconfigOptions): Promise<void> {
  const login = await readLogin(options.server);
  const offered = await fetchSettings(login.server, "/api/auth/kubectl", ["server", "namespace"]);
  const { server, namespace } = offered;
  if (!server.startsWith("https://")) {
    const remedy = "Ask your administrator to give Humr an https address.";
    throw new CommandError("failed", `kubectl sends a token only over TLS, and ${server} has none. ${remedy}`);
  }
  const authority = options.caFile ? await readCertificates(options.caFile) : offered.certificateAuthority;
  // `npx humr` leaves no `humr` on the PATH, so by default this very program is named.
  const [command, ...args] = options.command
    ? [options.command]
    : [process.execPath, await realpath(process.argv[1] ?? "")];
  const exec = {
    apiVersion: EXEC_API_VERSION,
    command,
    args: [...args, "token", "--server", login.server],
    env: [{ name: "HUMR_CONFIG_DIR", value: configFolder() }],
    interactiveMode: "Never",
    installHint: 'Humr has moved or is not installed. Run "humr kubeconfig" again.',
  };
  const name = `humr/${new URL(login.server).host}`;
  const cluster = { server, "certificate-authority-data": authority && Buffer.from(authority).toString("base64") };
  const kubeconfig = {
    apiVersion: "v1",
    kind: "Config",
    "current-context": name,
    contexts: [{ name, context: { cluster: name, user: name, namespace } }],
    clusters: [{ name, cluster }],
    users: [{ name, user: { exec } }],
  };
  console.log(
    options.json ? JSON.stringify(kubeconfig, undefined, 2) : stringify(kubeconfig, { lineWidth: 0 }).trimEnd(),
  );
}
