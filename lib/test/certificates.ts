import "reflect-metadata";
import { generateKeyPairSync, KeyObject, randomUUID } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as x509 from "@peculiar/x509";

const P256 = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

/** A folder for one test file's files. */
export function createFolder() {
  const path = mkdtempSync(join(tmpdir(), "humr-test-"));
  const write = (content) => {
    const file = join(path, randomUUID());
    writeFileSync(file, content);
    return file;
  };
  return { path, write, remove: () => rmSync(path, { recursive: true, force: true }) };
}

/** A CA that shares no code with the proxy's. `issue` gives a server's `key` and `cert`. */
export async function createCa(name, { algorithm = P256, notAfter = undefined } = {}) {
  const keys = await crypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const keyId = await x509.SubjectKeyIdentifierExtension.create(keys.publicKey);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: `CN=${name}`,
    keys,
    signingAlgorithm: algorithm,
    notBefore: new Date(Date.now() - 86_400_000),
    notAfter,
    extensions: [
      new x509.BasicConstraintsExtension(true, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      keyId,
    ],
  });

  async function issue(names) {
    const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    const alternatives = names.map((value) => ({ type: /^[\d.]+$/.test(value) ? "ip" : "dns", value }));
    const leaf = await x509.X509CertificateGenerator.create({
      subject: "CN=test server",
      issuer: certificate.subjectName,
      publicKey: publicKey.export({ type: "spki", format: "der" }),
      signingKey: keys.privateKey,
      signingAlgorithm: algorithm,
      extensions: [new x509.SubjectAlternativeNameExtension(alternatives)],
    });
    return { key: privateKey.export({ type: "pkcs8", format: "pem" }), cert: leaf.toString("pem") };
  }

  const key = (type = "pkcs8") => KeyObject.from(keys.privateKey).export({ type, format: "pem" });
  return { cert: `${certificate.toString("pem")}\n`, key, issue };
}
