import { InvalidTokenError, OAuthError } from "@humr/lib/oidc/errors";
import { Router, type Request, type Response } from "express";
import { ApiError, misconfigured, reportError } from "../errors.ts";
import { loginPath, sendPage } from "../http/page.ts";
import { queryText } from "../http/query.ts";
import { SESSION_COOKIE } from "./cookies.ts";
import { parseReturnTo, type Flow } from "./flows.ts";
import { buildLogin } from "./logins.ts";
import { randomSecret } from "./secrets.ts";
import type { Auth } from "./auth.ts";
import { redeemCode, sendToIssuer } from "./strategy.ts";

const PURPOSE = ["login"];
const STALE = "This login took too long, was already used, or began in another browser.";

/** `/auth/login` and `/auth/callback`: the authorization-code flow. They answer with pages, since people see them. */
export function loginRoutes(auth: Auth): Router {
  const { config, flows, party } = auth;
  return Router()
    .get("/auth/login", async (request, response) => {
      const returnTo = parseReturnTo(queryText(request, "returnTo"), config.PUBLIC_URL);
      const verifier = randomSecret();
      try {
        await sendToIssuer(party, response, verifier, (nonce) =>
          flows.begin(response, PURPOSE, { verifier, nonce, returnTo }),
        );
      } catch (error) {
        offerNewLogin(auth, response, error, returnTo);
      }
    })
    .get("/auth/callback", async (request, response) => {
      let flow: Flow | undefined;
      try {
        flow = await flows.finish(response, PURPOSE, queryText(request, "state"));
        // Pressing Back just after a login reloads the issuer's page, which repeats the callback of the finished flow.
        if (!flow && (await isLoggedIn(auth, request))) {
          response.redirect("/");
          return;
        }
        if (!flow) throw new ApiError("InvalidInput", STALE);
        // Keycloak's way of saying that another tab has finished the login that this one was showing.
        if (queryText(request, "error_description") === "authentication_expired") {
          response.redirect(loginPath(flow.returnTo));
          return;
        }
        checkCallback(request, config.OAUTH_ISSUER);
        await startSession(auth, response, flow);
        response.redirect(flow.returnTo);
      } catch (error) {
        offerNewLogin(auth, response, error, flow?.returnTo ?? "/");
      }
    });
}

async function isLoggedIn({ sessions, cookies }: Auth, request: Request): Promise<boolean> {
  return Boolean(await sessions.find(cookies.get(request, SESSION_COOKIE) ?? ""));
}

function checkCallback(request: Request, issuer: string): void {
  if ("iss" in request.query && queryText(request, "iss") !== issuer) {
    throw new ApiError("InvalidInput", "The answer came from another login service."); // RFC 9207
  }
  const error = queryText(request, "error");
  if (error === "access_denied") throw new ApiError("LoginRequired", "The login was cancelled or refused.");
  if (error ?? !queryText(request, "code")) {
    const cause = error?.slice(0, 100) ?? "The callback has no code";
    throw new ApiError("LoginRequired", "The login service did not complete the login.", { cause });
  }
}

async function startSession(auth: Auth, response: Response, flow: Flow): Promise<void> {
  const { config, verifier, sessions, cookies } = auth;
  const tokens = await redeemCode(auth.party, response, flow).catch((error: unknown) => {
    if (!(error instanceof OAuthError)) throw error;
    throw error.code === "invalid_grant" ? new ApiError("InvalidInput", STALE) : misconfigured(error);
  });
  const identity = await verifier.verify(tokens.id_token ?? "", config.UI_CLIENT_ID);
  const claims = await verifier.verifyAccessToken(tokens.access_token, config.OAUTH_AUDIENCE);
  if (claims.sub !== identity.sub)
    throw new InvalidTokenError("The ID token and the access token name different users");
  auth.authenticator.admit(buildLogin(tokens.access_token, claims));

  // The same user's earlier session stays, since their other tabs may have requests and sockets open on it.
  const previous = await sessions.find(cookies.get(response.req, SESSION_COOKIE) ?? "");
  if (previous && previous.sub !== claims.sub) {
    await sessions.delete(previous);
    await auth.logouts.announce(previous);
  }
  const user = { sub: claims.sub, sid: identity.sid ?? claims.sid, startedAt: new Date((identity.iat ?? 0) * 1000) };
  cookies.set(response, SESSION_COOKIE, await sessions.create(user, tokens));
}

function offerNewLogin({ logger }: Auth, response: Response, error: unknown, returnTo: string): void {
  const { status, message, cause } = reportError(error, logger, { path: response.req.path });
  if (status < 500) logger.info("A login was refused", { error: cause ?? message });
  const action =
    status === 403
      ? ({ label: "Log out", method: "post", path: "/auth/logout" } as const)
      : ({ label: "Log in again", method: "get", path: loginPath(returnTo) } as const);
  sendPage(response.status(status), { title: "You are not logged in", message, action });
}
