import { constants, createPrivateKey, generateKeyPairSync, type KeyObject } from "node:crypto";
import { createSecureContext, DEFAULT_CIPHERS, type SecureContext } from "node:tls";
import { ConfigError } from "@humr/lib/config";
import { LRUCache } from "lru-cache";
import { readCertificates, readPemFile } from "../net/certificates.ts";
import type { ProxyConfig } from "../settings.ts";
import { createLeafSigner, SIGNATURE_ALGORITHMS, type Issuer, type SignLeaf } from "./leaf.ts";

const HOUR_MS = 3_600_000;
const LEAF_LIFE_MS = 24 * HOUR_MS;
const TLS_OPTIONS = {
  // Node's ciphers, led by the one with the cheapest handshake: processors accelerate SHA-256, and not SHA-384.
  ciphers: `TLS_AES_128_GCM_SHA256:${DEFAULT_CIPHERS}`,
  honorCipherOrder: true,
  // Session tickets would rarely repay their cost: few tools resume a session, and another replica could not.
  secureOptions: constants.SSL_OP_NO_TICKET,
};

type AuthorityConfig = Pick<ProxyConfig, "CA_CERT_FILE" | "CA_KEY_FILE">;

function readKey(path: string): KeyObject {
  const pem = readPemFile("CA_KEY_FILE", path);
  try {
    return createPrivateKey(pem);
  } catch (cause) {
    throw new ConfigError("CA_KEY_FILE holds no unencrypted PEM private key", { cause });
  }
}

function readIssuer(config: AuthorityConfig): Issuer {
  const chain = readCertificates("CA_CERT_FILE", config.CA_CERT_FILE);
  const key = readKey(config.CA_KEY_FILE);
  const certificate = chain.find((candidate) => candidate.checkPrivateKey(key));
  if (!certificate) throw new ConfigError("CA_KEY_FILE is not the key of the certificate in CA_CERT_FILE");
  if (!certificate.ca) throw new ConfigError("The certificate in CA_CERT_FILE may not sign others: it is not a CA");
  if (certificate.validToDate < new Date())
    throw new ConfigError(`The certificate in CA_CERT_FILE expired on ${certificate.validTo}`);
  const algorithm = SIGNATURE_ALGORITHMS[key.asymmetricKeyDetails?.namedCurve ?? key.asymmetricKeyType ?? ""];
  if (!algorithm) throw new ConfigError("CA_KEY_FILE must be an RSA, P-256, P-384, P-521 or Ed25519 key");
  return { certificate, key, algorithm };
}

/** Signs a certificate for each host that agents call. All share one key, made at start, so a new host costs one signature. */
export class CertificateAuthority {
  readonly expiresAt: Date;
  readonly #chain: string;
  readonly #leafKey: string | Buffer;
  readonly #sign: SignLeaf;
  readonly #contexts = new LRUCache<string, Promise<SecureContext>>({ max: 1000, ttl: LEAF_LIFE_MS / 2 });

  constructor(config: AuthorityConfig) {
    const issuer = readIssuer(config);
    const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
    this.expiresAt = issuer.certificate.validToDate;
    // Only an intermediate CA is sent with the leaf. A root is of use only to an agent that has it already.
    this.#chain = issuer.certificate.verify(issuer.certificate.publicKey) ? "" : issuer.certificate.toString();
    this.#leafKey = privateKey.export({ type: "pkcs8", format: "pem" });
    this.#sign = createLeafSigner(issuer, publicKey);
  }

  hasSigned(host: string): boolean {
    return this.#contexts.has(host);
  }

  contextFor(host: string): Promise<SecureContext> {
    let context = this.#contexts.get(host);
    if (!context) {
      context = this.#sign(host, new Date(Date.now() - HOUR_MS), new Date(Date.now() + LEAF_LIFE_MS)).then((leaf) =>
        createSecureContext({ key: this.#leafKey, cert: leaf + this.#chain, ...TLS_OPTIONS }),
      );
      this.#contexts.set(host, context);
      context.catch(() => this.#contexts.delete(host));
    }
    return context;
  }
}
