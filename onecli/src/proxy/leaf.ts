import type { KeyObject, X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { x509 } from "../net/x509.ts";

const MAX_COMMON_NAME = 64;

/** As Web Crypto names it. */
export interface SignatureAlgorithm {
  name: string;
  hash: string;
  namedCurve?: string;
}

/** By the CA key's curve or type. */
export const SIGNATURE_ALGORITHMS: Record<string, SignatureAlgorithm> = {
  rsa: { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" },
  prime256v1: { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" },
  secp384r1: { name: "ECDSA", namedCurve: "P-384", hash: "SHA-384" },
  secp521r1: { name: "ECDSA", namedCurve: "P-521", hash: "SHA-512" },
  ed25519: { name: "Ed25519", hash: "SHA-512" },
};

export interface Issuer {
  certificate: X509Certificate;
  key: KeyObject;
  algorithm: SignatureAlgorithm;
}

/** Resolves with a host's certificate, as PEM. */
export type SignLeaf = (host: string, notBefore: Date, notAfter: Date) => Promise<string>;

export function createLeafSigner({ certificate, key, algorithm }: Issuer, leafKey: KeyObject): SignLeaf {
  const issuer = new x509.X509Certificate(certificate.raw);
  const signingKey = key.toCryptoKey(algorithm, false, ["sign"]);
  const publicKey = new x509.PublicKey(leafKey.export({ type: "spki", format: "der" }));
  const issuerKeyId = issuer.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
  // Those that strict verification asks for, which is the default from Python 3.13.
  const extensions = Promise.all([
    x509.SubjectKeyIdentifierExtension.create(publicKey),
    issuerKeyId
      ? Promise.resolve(new x509.AuthorityKeyIdentifierExtension(issuerKeyId))
      : x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
  ]).then((keyIds) => [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
    ...keyIds,
  ]);

  return async (host, notBefore, notAfter) => {
    const name = new x509.SubjectAlternativeNameExtension([{ type: isIP(host) ? "ip" : "dns", value: host }]);
    const leaf = await x509.X509CertificateGenerator.create({
      subject: [{ O: ["Humr"] }, { CN: [host.slice(-MAX_COMMON_NAME)] }],
      issuer: issuer.subjectName,
      notBefore,
      notAfter,
      publicKey,
      signingKey,
      signingAlgorithm: algorithm,
      extensions: [...(await extensions), name],
    });
    return `${leaf.toString("pem")}\n`;
  };
}
