import type { Issuer } from "@humr/lib/oidc/issuer";
import { requestTokens, type OAuthClient, type Tokens } from "@humr/lib/oidc/token-endpoint";
import type { Request, RequestHandler, Response } from "express";
import passport from "passport";
import OpenIDConnectStrategy from "passport-openidconnect";
import { ApiError } from "../errors.ts";
import { pkceChallenge } from "./secrets.ts";

/** Half of a login. The redirect's `remember` stores the nonce and returns `state`; the callback has `nonce`. */
interface Leg {
  verifier: string;
  remember?: (nonce: string | undefined) => string;
  nonce?: string | undefined;
}

export interface RelyingParty {
  issuer: Issuer;
  client: OAuthClient;
  callbackUrl: string;
}

/**
 * passport-openidconnect for one leg of one login. It adds PKCE, and redeems the code under a deadline.
 * The library never checks the ID token's signature: whoever takes `tokens` must.
 */
class LoginStrategy extends OpenIDConnectStrategy {
  readonly verifier: string;
  tokens: Tokens | undefined;
  /** Why the code was not redeemed. The library would wrap it in an error that hides its kind. */
  failure: unknown;

  constructor(party: RelyingParty, authorizationURL: string, { verifier, remember, nonce }: Leg) {
    const { issuer, client, callbackUrl } = party;
    super(
      {
        issuer: issuer.url,
        authorizationURL,
        tokenURL: "unused",
        userInfoURL: "unused",
        callbackURL: callbackUrl,
        clientID: client.id,
        clientSecret: client.secret,
        scope: ["profile", "email"],
        nonce: "random",
        skipUserProfile: true,
        store: {
          store: (...[, context, , , done]) => done(null, remember?.(context.nonce)),
          verify: (_request, _state, done) => done(null, nonce ? { nonce } : false),
        },
      },
      (_issuer: string, profile: passport.Profile, done: OpenIDConnectStrategy.VerifyCallback) => done(null, profile),
    );
    this.verifier = verifier;
    const redeem = (code: string, params: object, done: (error: unknown, ...results: unknown[]) => void): void => {
      requestTokens(issuer, client, { ...params, code, code_verifier: verifier })
        .then((tokens) => done(null, tokens.access_token, tokens.refresh_token, (this.tokens = tokens)))
        .catch((error: unknown) => done((this.failure = error)));
    };
    Object.assign(this._oauth2, { getOAuthAccessToken: redeem });
  }

  override authorizationParams(): object {
    return pkceChallenge(this.verifier);
  }
}

/** True once passport accepts the login. False if the response ended first, as it does with a redirect. */
function run(strategy: LoginStrategy, request: Request, response: Response): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const verdict = (error: unknown, user?: unknown, info?: { message?: string }): void => {
      if (user) resolve(true);
      else {
        const cause = error ?? info?.message;
        const invalid = new ApiError("LoginRequired", "The login service's answer was not valid.", { cause });
        reject(strategy.failure instanceof Error ? strategy.failure : invalid);
      }
    };
    response.once("close", () => resolve(false));
    void (passport.authenticate(strategy, { session: false }, verdict) as RequestHandler)(request, response, verdict);
  });
}

/** Redirects to the issuer. `remember` keeps the nonce, and returns the `state`. */
export async function sendToIssuer(
  party: RelyingParty,
  response: Response,
  verifier: string,
  remember: (nonce: string | undefined) => string,
): Promise<void> {
  const strategy = new LoginStrategy(party, (await party.issuer.endpoints()).authorization, { verifier, remember });
  // The library takes any request with a `code` or an `error` for a callback.
  await run(strategy, Object.create(response.req, { query: { value: {} } }) as Request, response);
}

/** Redeems the callback's code, once its state has been checked. */
export async function redeemCode(party: RelyingParty, response: Response, leg: Leg): Promise<Tokens> {
  const strategy = new LoginStrategy(party, (await party.issuer.endpoints()).authorization, leg);
  const accepted = await run(strategy, response.req, response);
  if (!accepted || !strategy.tokens) throw new ApiError("LoginRequired", "The login was interrupted.");
  return strategy.tokens;
}
