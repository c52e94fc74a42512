/** OpenSSL makes the CAs and judges the leaves, so nothing here shares code with the encoder. */
import { execFileSync } from "node:child_process";
import { createPrivateKey, generateKeyPairSync, X509Certificate } from "node:crypto";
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

function createIssuer(type) {
  const newKey = /^(rsa|ed25519)$/.test(type) ? type : `ec -pkeyopt ec_paramgen_curve:${type}`;
  openssl(`req -x509 -newkey ${newKey} -nodes -subj /O=A/CN=B -addext keyUsage=keyCertSign -keyout key -out ca`);
  const read = (name) => readFileSync(`${folder.path}/${name}`);
  const issuer = { certificate: new X509Certificate(read("ca")), key: createPrivateKey(read("key")) };
  return { ...issuer, sign: createLeafSigner({ ...issuer, algorithm: SIGNATURE_ALGORITHMS[type] }, publicKey) };
}

test.each(Object.keys(SIGNATURE_ALGORITHMS))("a leaf of a %s CA passes strict verification", async (type) => {
  const file = folder.write(await createIssuer(type).sign("api.example.test", past, future));
  const verify = (host) =>
    openssl(`verify -x509_strict -purpose sslserver -CAfile ca -verify_hostname ${host} ${file}`);
  expect(verify("api.example.test")).toContain("OK");
  expect(() => verify("other.example.test")).toThrow("hostname mismatch");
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
