import { parseSubject, type Subject } from "@humr/crds/subject";
import jwt from "jsonwebtoken";
import { z } from "zod";
import type { Logger } from "../logger.ts";
import { InvalidTokenError } from "./errors.ts";
import type { Issuer } from "./issuer.ts";
import { KeySet } from "./key-set.ts";

const ALGORITHMS: jwt.Algorithm[] = ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512"];
const CLOCK_TOLERANCE_SECONDS = 5;

const claimsSchema = z.looseObject({
  exp: z.number(),
  iat: z.number().optional(),
  sub: z.string().optional(),
  sid: z.string().optional(),
  azp: z.string().optional(),
  typ: z.string().optional(),
});

export type Claims = z.infer<typeof claimsSchema>;
export type AccessClaims = Claims & { sub: Subject };

/** Checks one issuer's JWTs. Its methods throw InvalidTokenError (401) or IssuerUnavailableError (503). */
export class TokenVerifier {
  readonly #issuer: Issuer;
  readonly #keys: KeySet;
  readonly #now: () => number;

  constructor(issuer: Issuer, now: () => number = Date.now) {
    this.#issuer = issuer;
    this.#keys = new KeySet(issuer, now);
    this.#now = now;
  }

  /** Call it before serving, so that the first request waits for no key. Never rejects: the issuer may come up later. */
  async prepare(logger: Logger): Promise<void> {
    await this.#keys.preload().catch((error: unknown) => logger.warn("Starting without the issuer's keys", { error }));
  }

  /** Signature, issuer, audience and lifetime, for any kind of token. The caller checks the kind. */
  async verify(token: string, audience: string): Promise<Claims> {
    if (!audience) throw new TypeError("An empty audience would turn the audience check off");
    const { keyId, issuedAtMs } = peek(token);
    const key = await this.#keys.find(keyId, issuedAtMs);
    if (!key) throw new InvalidTokenError("The token is signed with an unknown key");
    let payload: unknown;
    try {
      payload = jwt.verify(token, key, {
        algorithms: ALGORITHMS,
        issuer: this.#issuer.url,
        audience,
        clockTolerance: CLOCK_TOLERANCE_SECONDS,
        clockTimestamp: Math.floor(this.#now() / 1000),
      });
    } catch (cause) {
      throw new InvalidTokenError(explain(cause), { cause });
    }
    const claims = claimsSchema.safeParse(payload);
    if (claims.success) return claims.data;
    throw new InvalidTokenError(`The token has no valid "${String(claims.error.issues[0]?.path[0])}" claim`);
  }

  /** Also refuses ID and logout tokens, and a token that names nobody. */
  async verifyAccessToken(token: string, audience: string): Promise<AccessClaims> {
    const claims = await this.verify(token, audience);
    // Keycloak marks the kind in the payload. Other issuers leave it out, and mark logout tokens by their events.
    if ((claims.typ ?? "Bearer").toLowerCase() !== "bearer" || "events" in claims) {
      throw new InvalidTokenError("The token is not an access token");
    }
    const sub = parseSubject(claims.sub);
    if (!sub) {
      throw new InvalidTokenError('The token has no "sub" claim. In Keycloak, give its client the "basic" scope');
    }
    return { ...claims, sub };
  }
}

/** What is needed to find the token's key. None of it is verified yet. */
function peek(token: string): { keyId: string | undefined; issuedAtMs: number } {
  let decoded: jwt.Jwt | null = null;
  try {
    decoded = jwt.decode(token, { complete: true });
  } catch {
    // Reported below. The parser's message would quote the token.
  }
  if (!decoded) throw new InvalidTokenError("The token is not a JWT");
  const { header, payload } = decoded;
  if (!ALGORITHMS.some((name) => name === header.alg)) {
    throw new InvalidTokenError("The token is not signed with a public-key algorithm that Humr accepts: RSA or ECDSA");
  }
  // RFC 7515, section 4.1.11: a token that depends on an extension is invalid to one who does not know it.
  if (header.crit) throw new InvalidTokenError("The token depends on an extension that Humr does not know");
  return { keyId: header.kid, issuedAtMs: (claimsSchema.safeParse(payload).data?.iat ?? 0) * 1000 };
}

function explain(error: unknown): string {
  if (error instanceof jwt.TokenExpiredError) return "The token has expired";
  if (error instanceof jwt.NotBeforeError) return "The token is not valid yet";
  const message = error instanceof jwt.JsonWebTokenError ? error.message : "";
  if (message.startsWith("jwt audience")) return "The token is for another audience";
  if (message.startsWith("jwt issuer")) return "The token is from another issuer";
  return "The token's signature or contents are invalid";
}
