import { execFile, spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { rootCertificates } from "node:tls";
import { promisify } from "node:util";
import { requestJson } from "@humr/lib/http";
import { createTestDatabase } from "@humr/lib/test/postgres";
import { eventually, listenOnLoopback } from "@humr/lib/test/support";

const HUMR = "cli/src/main.ts";

/**
 * The real OneCLI API as a process of its own, behind a relay that injects faults: each `{status, error}` in `faults`
 * answers one request in its place. `paths` lists the requests that were passed on.
 */
export async function startOnecli(issuer, settings = {}) {
  const [database, directory] = [await createTestDatabase(), await mkdtemp(join(tmpdir(), "humr-onecli-"))];
  const spare = await listenOnLoopback(createServer());
  const env = {
    PORT: String(spare.port),
    METRICS_PORT: "0",
    LOG_LEVEL: "error",
    DATABASE_URL: database.serverUrl,
    DATABASE_SERVER_ROLE: database.serverRole,
    SECRET_ENCRYPTION_KEY: randomBytes(32).toString("base64"),
    OAUTH_ISSUER: issuer.url,
    PROXY_URL: "http://proxy.test",
    CA_CERT_FILE: join(directory, "ca.pem"),
    ...settings,
  };
  await writeFile(env.CA_CERT_FILE, rootCertificates[0]); // The API only hands it out.
  const asOwner = { env: { ...env, DATABASE_URL: database.ownerUrl } };
  await promisify(execFile)(process.execPath, [HUMR, "admin", "migrate"], asOwner);
  await spare.close();
  const child = spawn(process.execPath, [HUMR, "onecli"], { env, stdio: ["ignore", "ignore", "inherit"] });
  const exited = once(child, "exit");
  await eventually(() => requestJson(`${spare.url}/api/health`), 50_000);

  const [faults, paths] = [[], []];
  const relay = await listenOnLoopback(
    createServer((incoming, response) => {
      const fault = faults.shift();
      if (fault) return response.writeHead(fault.status).end(JSON.stringify({ error: fault.error }));
      paths.push(incoming.url);
      const outgoing = request(spare.url + incoming.url, { method: incoming.method, headers: incoming.headers });
      outgoing.on("response", (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)));
      outgoing.on("error", () => response.destroy());
      incoming.pipe(outgoing);
    }),
  );
  async function stop() {
    await relay.close();
    child.kill("SIGKILL");
    await exited;
    await rm(directory, { recursive: true });
  }
  return { url: relay.url, faults, paths, database, stop };
}
