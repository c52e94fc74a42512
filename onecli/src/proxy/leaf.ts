/**
 * Builds a host's certificate (RFC 5280, section 4.1). The library would take about 6 ms over each, during which no other
 * agent is served, so it encodes only the parts that never change.
 */
import { createHash, randomBytes, sign, type KeyObject, type X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { promisify } from "node:util";
import ipaddr from "ipaddr.js";
import { x509 } from "../net/x509.ts";

const MAX_COMMON_NAME = 64;

export interface SignatureAlgorithm {
  /** The AlgorithmIdentifier, as DER in hexadecimal. */
  identifier: string;
  digest: string | null;
}

/** By the CA key's curve or type. */
export const SIGNATURE_ALGORITHMS: Record<string, SignatureAlgorithm> = {
  rsa: { identifier: "300d06092a864886f70d01010b0500", digest: "sha256" },
  prime256v1: { identifier: "300a06082a8648ce3d040302", digest: "sha256" },
  secp384r1: { identifier: "300a06082a8648ce3d040303", digest: "sha384" },
  secp521r1: { identifier: "300a06082a8648ce3d040304", digest: "sha512" },
  ed25519: { identifier: "300506032b6570", digest: null },
};

export interface Issuer {
  certificate: X509Certificate;
  key: KeyObject;
  algorithm: SignatureAlgorithm;
}

const TAG = {
  integer: 0x02,
  bits: 0x03,
  octets: 0x04,
  oid: 0x06,
  text: 0x0c,
  utcTime: 0x17,
  generalizedTime: 0x18,
  sequence: 0x30,
  set: 0x31,
  dnsName: 0x82,
  ipAddress: 0x87,
  version: 0xa0,
  extensions: 0xa3,
};

/** One DER value, of under 64 KiB. */
function der(tag: keyof typeof TAG, ...parts: Uint8Array[]): Buffer {
  const size = parts.reduce((sum, { length }) => sum + length, 0);
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.of(TAG[tag], ...length), ...parts]);
}

const VERSION_3 = der("version", der("integer", Buffer.of(2)));
const ORGANIZATION = der("oid", Buffer.of(0x55, 4, 10));
const COMMON_NAME = der("oid", Buffer.of(0x55, 4, 3));
const ALTERNATIVE_NAME = der("oid", Buffer.of(0x55, 29, 17));

const attribute = (type: Buffer, value: string): Buffer =>
  der("set", der("sequence", type, der("text", Buffer.from(value))));

function time(date: Date): Buffer {
  const digits = Buffer.from(date.toISOString().replace(/[-T:]|\.\d+/g, ""));
  return date.getUTCFullYear() < 2050 ? der("utcTime", digits.subarray(2)) : der("generalizedTime", digits);
}

function alternativeName(host: string): Buffer {
  const name = isIP(host)
    ? der("ipAddress", Buffer.from(ipaddr.parse(host).toByteArray()))
    : der("dnsName", Buffer.from(host));
  return der("sequence", ALTERNATIVE_NAME, der("octets", der("sequence", name)));
}

const keyIdOf = (key: KeyObject): string =>
  createHash("sha1")
    .update(key.export({ type: "spki", format: "der" }))
    .digest("hex");

/** Resolves with the certificate as PEM. */
export type SignLeaf = (host: string, notBefore: Date, notAfter: Date) => Promise<string>;

export function createLeafSigner({ certificate, key, algorithm }: Issuer, leafKey: KeyObject): SignLeaf {
  const issuer = new x509.X509Certificate(certificate.raw);
  const issuerName = Buffer.from(issuer.subjectName.toArrayBuffer());
  const issuerKeyId = issuer.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  const signedWith = Buffer.from(algorithm.identifier, "hex");
  const publicKey = leafKey.export({ type: "spki", format: "der" });
  // Those that strict verification asks for, which is the default from Python 3.13.
  const extensions = [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
    new x509.SubjectKeyIdentifierExtension(keyIdOf(leafKey)),
    new x509.AuthorityKeyIdentifierExtension(issuerKeyId ?? keyIdOf(certificate.publicKey)),
  ].map(({ rawData }) => Buffer.from(rawData));

  return async (host, notBefore, notAfter) => {
    const content = der(
      "sequence",
      VERSION_3,
      der("integer", Buffer.of(1), randomBytes(16)), // The first byte keeps the serial number positive.
      signedWith,
      issuerName,
      der("sequence", time(notBefore), time(notAfter)),
      der("sequence", attribute(ORGANIZATION, "Humr"), attribute(COMMON_NAME, host.slice(-MAX_COMMON_NAME))),
      publicKey,
      der("extensions", der("sequence", ...extensions, alternativeName(host))),
    );
    const signature = await promisify(sign)(algorithm.digest, content, key);
    const leaf = der("sequence", content, signedWith, der("bits", Buffer.of(0), signature));
    return `-----BEGIN CERTIFICATE-----\n${leaf.toString("base64").replace(/.{1,64}/g, "$&\n")}-----END CERTIFICATE-----\n`;
  };
}
