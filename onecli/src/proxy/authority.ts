import { createPrivateKey, generateKeyPairSync, type KeyObject, type webcrypto } from "node:crypto";
import { isIP } from "node:net";
import { createSecureContext, type SecureContext } from "node:tls";
import { ConfigError } from "@humr/lib/config";
import type { X509Certificate } from "@peculiar/x509";
import { LRUCache } from "lru-cache";
import { readCertificates, readPemFile } from "../net/certificates.ts";
import { x509 } from "../net/x509.ts";
import type { ProxyConfig } from "../settings.ts";

const HOUR_MS = 3_600_000;
const LEAF_LIFE_MS = 24 * HOUR_MS;
const MAX_COMMON_NAME = 64;

const ALGORITHMS: Record<string, { name: string; hash: string; namedCurve?: string }> = {
  rsa: { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" },
  prime256v1: { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" },
  secp384r1: { name: "ECDSA", namedCurve: "P-384", hash: "SHA-384" },
  secp521r1: { name: "ECDSA", namedCurve: "P-521", hash: "SHA-512" },
  ed25519: { name: "Ed25519", hash: "SHA-512" },
};

function readKey(path: string): KeyObject {
  const pem = readPemFile("CA_KEY_FILE", path);
  try {
    return createPrivateKey(pem);
  } catch (cause) {
    throw new ConfigError("CA_KEY_FILE holds no unencrypted PEM private key", { cause });
  }
}

/** Signs a certificate for each host that agents call. All share one key, made at start, so a new host costs one signature. */
export class CertificateAuthority {
  readonly #certificate: X509Certificate;
  readonly #chain: string;
  readonly #signingKey: webcrypto.CryptoKey;
  readonly #algorithm: { name: string; hash: string };
  readonly #leafKeys = generateKeyPairSync("ec", {
    namedCurve: "P-256",
    publicKeyEncoding: { type: "spki", format: "pem" },
    privateKeyEncoding: { type: "pkcs8", format: "pem" },
  });
  readonly #contexts = new LRUCache<string, Promise<SecureContext>>({ max: 1000, ttl: LEAF_LIFE_MS / 2 });

  constructor(config: Pick<ProxyConfig, "CA_CERT_FILE" | "CA_KEY_FILE">) {
    const chain = readCertificates("CA_CERT_FILE", config.CA_CERT_FILE);
    const key = readKey(config.CA_KEY_FILE);
    const own = chain.find((certificate) => certificate.checkPrivateKey(key));
    if (!own) throw new ConfigError("CA_KEY_FILE is not the key of the certificate in CA_CERT_FILE");
    if (!own.ca) throw new ConfigError("The certificate in CA_CERT_FILE may not sign others: it is not a CA");
    if (own.validToDate < new Date())
      throw new ConfigError(`The certificate in CA_CERT_FILE expired on ${own.validTo}`);
    const algorithm = ALGORITHMS[key.asymmetricKeyDetails?.namedCurve ?? key.asymmetricKeyType ?? ""];
    if (!algorithm) throw new ConfigError("CA_KEY_FILE must be an RSA, P-256, P-384, P-521 or Ed25519 key");
    this.#certificate = new x509.X509Certificate(own.toString());
    this.#chain = own.toString();
    this.#algorithm = algorithm;
    this.#signingKey = key.toCryptoKey(algorithm, false, ["sign"]);
  }

  get expiresAt(): Date {
    return this.#certificate.notAfter;
  }

  contextFor(host: string): Promise<SecureContext> {
    let context = this.#contexts.get(host);
    if (!context) {
      context = this.#sign(host).then((leaf) =>
        createSecureContext({ key: this.#leafKeys.privateKey, cert: `${leaf}\n${this.#chain}` }),
      );
      this.#contexts.set(host, context);
      context.catch(() => this.#contexts.delete(host));
    }
    return context;
  }

  /** The extensions are those that strict verification asks for, which is the default from Python 3.13. */
  async #sign(host: string): Promise<string> {
    const issuer = this.#certificate;
    const publicKey = new x509.PublicKey(this.#leafKeys.publicKey);
    const issuerKeyId = issuer.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
    const leaf = await x509.X509CertificateGenerator.create({
      subject: [{ O: ["Humr"] }, { CN: [host.slice(-MAX_COMMON_NAME)] }],
      issuer: issuer.subjectName,
      notBefore: new Date(Date.now() - HOUR_MS),
      notAfter: new Date(Date.now() + LEAF_LIFE_MS),
      publicKey,
      signingKey: this.#signingKey,
      signingAlgorithm: this.#algorithm,
      extensions: [
        new x509.BasicConstraintsExtension(false, undefined, true),
        new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
        new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
        new x509.SubjectAlternativeNameExtension([{ type: isIP(host) ? "ip" : "dns", value: host }]),
        await x509.SubjectKeyIdentifierExtension.create(publicKey),
        issuerKeyId
          ? new x509.AuthorityKeyIdentifierExtension(issuerKeyId)
          : await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
      ],
    });
    return leaf.toString("pem");
  }
}
