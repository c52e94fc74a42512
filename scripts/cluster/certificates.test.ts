import { execFileSync } from "node:child_process";
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect, createServer } from "node:tls";
import { createCa, createFolder } from "@humr/lib/test/certificates";
import { afterAll, expect, test } from "@jest/globals";

const SCRIPT = readFileSync("scripts/cluster/certificates.sh", "utf8");
const parent = createFolder();
afterAll(parent.remove);

/** Runs the script, or another version of it, on a folder. */
function keep(name, script = SCRIPT) {
  const folder = join(parent.path, name);
  execFileSync("bash", [parent.write(script), folder], { stdio: "pipe" });
  const read = (file) => readFileSync(join(folder, file), "utf8");
  return {
    folder,
    ca: read("ca.crt"),
    cert: read("tls.crt"),
    key: read("tls.key"),
    trust: read("authentication.yaml"),
  };
}

async function handshake({ ca, cert, key }, servername) {
  const server = createServer({ cert, key }).listen(0, "127.0.0.1");
  await once(server, "listening");
  const socket = connect({ host: "127.0.0.1", port: server.address().port, ca, servername });
  try {
    await once(socket, "secureConnect");
  } finally {
    socket.destroy();
    server.close();
  }
}

test("the certificate serves every local name, and a second run keeps it", async () => {
  const made = keep("a new cache");
  for (const name of [undefined, "localhost", "greeter.humr.svc", "model.humr.svc", "humr-keycloak.humr.svc"]) {
    await handshake(made, name);
  }
  expect(keep("a new cache")).toEqual(made);
});

test.each([
  ["lacks a name", SCRIPT.replace("DNS:model.humr.svc, ", "")],
  ["is about to expire", SCRIPT.replace("-days 800", "-days 20")],
])("a certificate that %s is renewed under the same CA", async (name, script) => {
  const old = keep(name, script);
  const renewed = keep(name);
  expect(renewed.cert).not.toBe(old.cert);
  expect(renewed.ca).toBe(old.ca);
  expect(new X509Certificate(renewed.cert).validToDate.getTime()).toBeGreaterThan(Date.now() + 700 * 86_400_000);
  await handshake(renewed, "model.humr.svc");
});

test("a CA whose key was not kept is replaced, for Kubernetes too", async () => {
  const { folder } = keep("released");
  for (const file of ["ca.key", "openssl.cnf"]) rmSync(join(folder, file));
  writeFileSync(join(folder, "ca.crt"), (await createCa("Released")).cert);
  const renewed = keep("released");
  await handshake(renewed, "model.humr.svc");
  expect(renewed.trust.replaceAll(/^ +/gm, "")).toContain(renewed.ca);
});

test("the CA cannot vouch for a name that is not local", async () => {
  const made = keep("foreign", SCRIPT.replace("DNS:model.humr.svc", "DNS:bank.example.com"));
  await expect(handshake(made, "bank.example.com")).rejects.toThrow(/permitted subtree violation|unspecified/);
});
