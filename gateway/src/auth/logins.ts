import { ownerOf, type Owner } from "@humr/crds/owner";
import type { Subject } from "@humr/crds/subject";
import type { Logger } from "@humr/lib/logger";
import { InvalidTokenError } from "@humr/lib/oidc/errors";
import type { AccessClaims, TokenVerifier } from "@humr/lib/oidc/verifier";
import { z } from "zod";
import { loginEnded, toApiError } from "../errors.ts";
import { LoginCache } from "./login-cache.ts";
import type { Logouts } from "./logouts.ts";
import type { Session, Sessions } from "./sessions.ts";

/** With less than this left, a token might expire on its way to an exchange, so the request waits for a new one. */
const USABLE_MARGIN_MS = 2000;
const RETRY_REFRESH_MS = 2000;

const text = z.string().optional().catch(undefined);
const roles = z.object({ roles: z.array(z.string()) }).catch({ roles: [] });
const profileSchema = z.object({ preferred_username: text, name: text, email: text, realm_access: roles });

/** A verified access token, and what it says. */
export interface Login {
  sub: Subject;
  /** The user as the owner of their own objects. */
  owner: Owner;
  sid: string | undefined;
  username: string;
  name: string | undefined;
  email: string | undefined;
  roles: readonly string[];
  accessToken: string;
  expiresAt: number;
}

type SessionLogin = Login & { refreshAt: number };

export function buildLogin(accessToken: string, claims: AccessClaims): Login {
  const { preferred_username: username, name, email, realm_access: realm } = profileSchema.parse(claims);
  const { sub, sid, exp } = claims;
  const profile = { username: username ?? email ?? sub, name, email, roles: realm.roles };
  return { sub, owner: ownerOf(sub), sid, ...profile, accessToken, expiresAt: exp * 1000 };
}

interface Dependencies {
  verifier: TokenVerifier;
  audience: string;
  sessions: Sessions;
  logouts: Logouts;
  logger: Logger;
}

/** Turns a bearer token or a cookie into a login. A warm one costs a map lookup: no signature check and no query. */
export class Logins {
  readonly #dependencies: Dependencies;
  readonly #bearers: LoginCache<Login>;
  readonly #cookies: LoginCache<SessionLogin>;

  constructor(dependencies: Dependencies) {
    this.#dependencies = dependencies;
    this.#bearers = new LoginCache(dependencies.logouts);
    this.#cookies = new LoginCache(dependencies.logouts);
  }

  ofBearer(token: string): Login | Promise<Login> {
    const known = this.#bearers.get(token);
    if (known && Date.now() < known.expiresAt) return known;
    return this.#bearers.load(token, async () => {
      const { verifier, audience, logouts } = this.#dependencies;
      const claims = await verifier.verifyAccessToken(token, audience);
      if (await logouts.hasEnded(claims)) throw loginEnded();
      return buildLogin(token, claims);
    });
  }

  async ofCookie(cookie: string): Promise<Login> {
    const login = this.#cookies.get(cookie) ?? (await this.#cookies.load(cookie, () => this.#read(cookie)));
    if (Date.now() < login.refreshAt) return login;

    const refreshing = this.#cookies.load(cookie, () => this.#read(cookie, { refreshIfDue: true }));
    if (Date.now() > login.expiresAt - USABLE_MARGIN_MS) return refreshing;
    // The token in hand still works, so a slow or absent issuer delays nobody.
    login.refreshAt = Math.min(Date.now() + RETRY_REFRESH_MS, login.expiresAt - USABLE_MARGIN_MS);
    refreshing.catch((error: unknown) => {
      if (toApiError(error).status >= 500) this.#dependencies.logger.warn("A login was not refreshed", { error });
    });
    return login;
  }

  async #read(cookie: string, { refreshIfDue = false } = {}): Promise<SessionLogin> {
    const { sessions } = this.#dependencies;
    const session = await sessions.find(cookie);
    if (session && Date.now() < (refreshIfDue ? session.refreshAt : session.expiresAt - USABLE_MARGIN_MS)) {
      try {
        return await this.#verify(session);
      } catch (error) {
        // Its signing key may have been withdrawn, and a refresh gets a token signed with the current one.
        if (!(error instanceof InvalidTokenError)) throw error;
      }
    }
    const refreshed = session && (await sessions.refresh(session));
    if (refreshed) return this.#verify(refreshed);
    this.#cookies.delete(cookie);
    throw loginEnded();
  }

  async #verify({ accessToken, sub, sid, refreshAt }: Session): Promise<SessionLogin> {
    const { verifier, audience } = this.#dependencies;
    const claims = await verifier.verifyAccessToken(accessToken, audience);
    if (claims.sub !== sub) throw loginEnded();
    return { ...buildLogin(accessToken, claims), sid, refreshAt };
  }
}
