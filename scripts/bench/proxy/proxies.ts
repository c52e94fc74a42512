/** Starts each contender on the tested core. */
import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Bench } from "../bench.ts";
import { freePort, startProgram, type Program, type ProgramOptions } from "../processes.ts";
import { CREDENTIAL } from "./agent.ts";
import type { RelayOptions } from "./bare-relay.ts";
import type { Certificates } from "./certificates.ts";
import type { Database } from "./database.ts";

export interface Setting {
  bench: Bench;
  certificates: Certificates;
  database: Database;
  upstreamPort: number;
}

export type Proxy = Program & { port: number };

function chartNodeFlags(): string[] {
  const flags = readFileSync("charts/humr/templates/proxy.yaml", "utf8").match(/--[a-z][\w=-]+/g);
  if (!flags) throw new Error("The proxy's flags for Node are no longer where they were in the chart");
  return flags;
}

/** The built command, with the chart's flags and the default limits. */
export async function startOurs({ bench, certificates, database }: Setting): Promise<Proxy> {
  const port = await freePort();
  const env = {
    ...database.env,
    NODE_ENV: "production",
    PORT: String(port),
    METRICS_PORT: "0",
    CA_CERT_FILE: certificates.caFile,
    CA_KEY_FILE: certificates.caKeyFile,
    EXTRA_CA_FILE: certificates.caFile,
    ALLOWED_PRIVATE_DESTINATIONS: "localhost",
    // Every request is written as a record of its own, which costs more than counting it.
    AUDIT_RECORDS_PER_DAY: "1000000000",
  };
  const command: ProgramOptions["command"] = [process.execPath, ...chartNodeFlags(), "dist/humr.js", "proxy"];
  return { port, ...(await startProgram(bench, { command, core: "tested", port, env })) };
}

export async function startBareRelay(setting: Setting, client: RelayOptions["client"]): Promise<Proxy> {
  const { bench, certificates, upstreamPort } = setting;
  const port = await freePort();
  const env = { RELAY: JSON.stringify({ ...certificates, port, upstreamPort, client } satisfies RelayOptions) };
  const script = join(import.meta.dirname, "bare-relay.ts");
  return { port, ...(await startProgram(bench, { command: [process.execPath, script], core: "tested", port, env })) };
}

const MITMDUMP = "/usr/bin/mitmdump";

function installMitmproxy(): void {
  if (spawnSync(MITMDUMP, ["--version"]).status === 0) return;
  if (process.getuid?.() !== 0) throw new Error("Install the peer first: sudo apt-get install mitmproxy");
  console.log("Installing mitmproxy");
  execFileSync("apt-get", ["update"]);
  execFileSync("apt-get", ["install", "--yes", "--no-install-recommends", "mitmproxy"]);
}

export async function startMitmproxy({ bench, certificates }: Setting): Promise<Proxy> {
  installMitmproxy();
  const port = await freePort();
  const ca = readFileSync(certificates.caKeyFile, "utf8") + certificates.ca;
  writeFileSync(join(bench.directory, "mitmproxy-ca.pem"), ca);
  const settings = Object.entries({
    listen_host: "127.0.0.1",
    listen_port: port,
    confdir: bench.directory,
    modify_headers: `|~q|Authorization|Bearer ${CREDENTIAL}`,
    ssl_verify_upstream_trusted_ca: certificates.caFile,
  }).flatMap((setting) => ["--set", setting.join("=")]);
  return { port, ...(await startProgram(bench, { command: [MITMDUMP, "-q", ...settings], core: "tested", port })) };
}
