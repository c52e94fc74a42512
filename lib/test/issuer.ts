import { generateKeyPairSync, randomUUID } from "node:crypto";
import { createServer } from "node:http";
import jwt from "jsonwebtoken";
import { listenOnLoopback } from "./support.ts";

export const createSigningKey = () => ({
  kid: randomUUID(),
  privateKey: generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey,
});

/** The provider warns that its in-memory store is unfit for production. */
function withoutWarnings(create) {
  const { warn } = console;
  console.warn = () => undefined;
  try {
    return create();
  } finally {
    console.warn = warn;
  }
}

/**
 * `oidc-provider` on loopback, as an issuer that shares nothing with Keycloak or with us.
 * `configuration` is the provider's own; `prepare` may register grants on it before it serves.
 */
export async function startTestIssuer(configuration = {}, prepare = (_provider) => undefined) {
  // Loaded late: jest cannot `require` jose for jwks-rsa while this library is still importing it.
  const { default: Provider } = await import("oidc-provider");
  let handle;
  const server = createServer((request, response) => {
    issuer.requests.push(request.url.split("?")[0]);
    if (issuer.down) response.writeHead(503).end();
    else void handle(request, response);
  });
  const issuer = {
    ...(await listenOnLoopback(server)),
    /** The paths asked for so far. */
    requests: [],
    /** Set it to inject an outage. */
    down: false,
    key: undefined,
    provider: undefined,
    /** Replaces the signing key. The old one is no longer published. */
    rotateKey() {
      issuer.key = createSigningKey();
      const keys = [{ ...issuer.key.privateKey.export({ format: "jwk" }), kid: issuer.key.kid, use: "sig" }];
      issuer.provider = withoutWarnings(
        () => new Provider(issuer.url, { jwks: { keys }, cookies: { keys: ["test"] }, ...configuration }),
      );
      prepare(issuer.provider);
      handle = issuer.provider.callback();
    },
    /** A token with any claims, for cases that no honest flow produces. A claim set to undefined is left out. */
    sign(claims, { kid, privateKey } = issuer.key) {
      const now = Math.floor(Date.now() / 1000);
      const payload = JSON.stringify({ iss: issuer.url, iat: now, exp: now + 300, ...claims });
      return jwt.sign(payload, privateKey, { algorithm: "RS256", keyid: kid });
    },
  };
  issuer.rotateKey();
  return issuer;
}
