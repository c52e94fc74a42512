/** Starts each contender on the tested core. */
import { execFileSync, spawnSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Bench } from "../bench.ts";
import { Neighbours } from "../neighbours.ts";
import { freePort, startProgram, type Program, type ProgramOptions } from "../processes.ts";
import { agentRequest, CREDENTIAL, tunnelOpener } from "./agent.ts";
import type { RelayOptions } from "./bare-relay.ts";
import type { Certificates } from "./certificates.ts";
import type { ChartSettings } from "./chart.ts";
import type { Database } from "./database.ts";

export interface Setting {
  bench: Bench;
  certificates: Certificates;
  database: Database;
  upstreamPort: number;
  chart: ChartSettings;
  /** Of the other owners' agents. */
  neighbourTokens: string[];
}

export interface Proxy extends Program {
  port: number;
  /** Each has made one request already. */
  neighbours: Neighbours;
}

async function startProxy(setting: Setting, options: Omit<ProgramOptions, "core"> & { port: number }): Promise<Proxy> {
  const { bench, certificates, upstreamPort, neighbourTokens } = setting;
  const { port } = options;
  const program = await startProgram(bench, { ...options, core: "tested" });
  const route = { proxyPort: port, upstreamPort, ca: certificates.ca };
  const request = agentRequest(upstreamPort);
  const neighbours = await Neighbours.arrive(
    neighbourTokens.map((token) => ({ open: tunnelOpener({ ...route, token }), request })),
  );
  const stop = (): Promise<void> => {
    neighbours.leave();
    return program.stop();
  };
  bench.defer(stop);
  return { ...program, port, neighbours, stop };
}

/** The built command with the chart's settings, but for those that say where things are. */
export async function startOurs(setting: Setting): Promise<Proxy> {
  const { certificates, database, chart } = setting;
  const port = await freePort();
  const env = {
    ...chart.env,
    ...database.env,
    NODE_ENV: "production",
    PORT: String(port),
    METRICS_PORT: "0",
    SHUTDOWN_DELAY_SECONDS: "0",
    CA_CERT_FILE: certificates.caFile,
    CA_KEY_FILE: certificates.caKeyFile,
    EXTRA_CA_FILE: certificates.caFile,
    ALLOWED_PRIVATE_DESTINATIONS: "localhost",
  };
  return startProxy(setting, { command: [process.execPath, ...chart.nodeFlags, "dist/humr.js", "proxy"], port, env });
}

/** With the flags that the chart gives to our Node. */
export async function startBareRelay(setting: Setting, client: RelayOptions["client"]): Promise<Proxy> {
  const { certificates, chart } = setting;
  const port = await freePort();
  const env = {
    NODE_OPTIONS: chart.env.NODE_OPTIONS ?? "",
    RELAY: JSON.stringify({ ...certificates, port, client } satisfies RelayOptions),
  };
  const script = join(import.meta.dirname, "bare-relay.ts");
  return startProxy(setting, { command: [process.execPath, ...chart.nodeFlags, script], port, env });
}

const MITMDUMP = "/usr/bin/mitmdump";

function installMitmproxy(): void {
  if (spawnSync(MITMDUMP, ["--version"]).status === 0) return;
  if (process.getuid?.() !== 0) throw new Error("Install the peer first: sudo apt-get install mitmproxy");
  console.log("Installing mitmproxy");
  execFileSync("apt-get", ["update"]);
  execFileSync("apt-get", ["install", "--yes", "--no-install-recommends", "mitmproxy"]);
}

/** `mitmdump`, which keeps no flows, printing nothing and with its built-in addon in place of a script. */
export async function startMitmproxy(setting: Setting): Promise<Proxy> {
  const { bench, certificates } = setting;
  installMitmproxy();
  const port = await freePort();
  const ca = readFileSync(certificates.caKeyFile, "utf8") + certificates.ca;
  writeFileSync(join(bench.directory, "mitmproxy-ca.pem"), ca);
  const options = Object.entries({
    listen_host: "127.0.0.1",
    listen_port: port,
    confdir: bench.directory,
    modify_headers: `|~q|Authorization|Bearer ${CREDENTIAL}`,
    ssl_verify_upstream_trusted_ca: certificates.caFile,
  }).flatMap((option) => ["--set", option.join("=")]);
  return startProxy(setting, { command: [MITMDUMP, "--quiet", ...options], port });
}
