/** OpenSSL makes the CAs and judges the leaves, so nothing here shares code with the library that makes them. */
import { execFileSync } from "node:child_process";
import { generateKeyPairSync, X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { createFolder } from "@humr/lib/test/certificates";
import { afterAll, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { createLeafSigner, SIGNATURE_ALGORITHMS } from "./leaf.ts";

const folder = createFolder();
afterAll(folder.remove);
const openssl = (line) => execFileSync("openssl", line.split(" "), { cwd: folder.path, stdio: "pipe" }).toString();
const { publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
const [past, future] = [new Date("2020-02-29T23:59:59Z"), new Date("2050-01-01T00:00:00Z")];
// The `openssl` of macOS is LibreSSL, which has other defaults, and no Ed25519.
const CA_CONFIG = folder.write(`[req]
distinguished_name = subject
[subject]
[ca]
basicConstraints = critical, CA:TRUE
keyUsage = keyCertSign
subjectKeyIdentifier = hash
authorityKeyIdentifier = keyid:always
`);
const isLibreSsl = openssl("version").startsWith("LibreSSL");
const TYPES = Object.keys(SIGNATURE_ALGORITHMS).filter((type) => !(isLibreSsl && type === "ed25519"));

function createIssuer(type) {
  const algorithm = /^(rsa|ed25519)$/.test(type) ? type : "ec";
  const { privateKey: key } = generateKeyPairSync(algorithm, { modulusLength: 2048, namedCurve: type });
  const keyFile = folder.write(key.export({ type: "pkcs8", format: "pem" }));
  openssl(`req -new -x509 -key ${keyFile} -config ${CA_CONFIG} -extensions ca -subj /O=A/CN=B -out ca`);
  const issuer = { certificate: new X509Certificate(readFileSync(`${folder.path}/ca`)), key };
  return { ...issuer, sign: createLeafSigner({ ...issuer, algorithm: SIGNATURE_ALGORITHMS[type] }, publicKey) };
}

test.each(TYPES)("a leaf of a %s CA passes strict verification", async (type) => {
  const pem = await createIssuer(type).sign("api.example.test", past, future);
  expect(openssl(`verify -x509_strict -purpose sslserver -CAfile ca ${folder.write(pem)}`)).toContain("OK");
  expect(new X509Certificate(pem).checkHost("api.example.test")).toBe("api.example.test");
  expect(new X509Certificate(pem).checkHost("other.example.test")).toBeUndefined();
});

test("a name of any length, an address and the dates read back", async () => {
  const { certificate, sign } = createIssuer("prime256v1");
  const name = fc.integer({ min: 1, max: 253 }).map((length) => "abcdef.".repeat(37).slice(0, length - 1) + "z");
  await fc.assert(
    fc.asyncProperty(fc.oneof(name, fc.ipV4(), fc.constantFrom("2001:db8::1", "::1")), async (host) => {
      const leaf = new X509Certificate(await sign(host, past, future));
      expect(host.endsWith("z") ? leaf.checkHost(host) : leaf.checkIP(host)).toBe(host);
      expect([leaf.verify(certificate.publicKey), +leaf.validFromDate, +leaf.validToDate]).toEqual([
        true,
        +past,
        +future,
      ]);
    }),
    { seed: 5, numRuns: 100 },
  );
});
