import { requestJson } from "@humr/lib/http";
import { InvalidTokenError } from "@humr/lib/oidc/errors";
import { ISSUER_TIMEOUT_MS } from "@humr/lib/oidc/issuer";
import type { Claims } from "@humr/lib/oidc/verifier";
import { Router, urlencoded } from "express";
import { z } from "zod";
import { reportError } from "../errors.ts";
import { sendPage } from "../http/page.ts";
import { SESSION_COOKIE } from "./cookies.ts";
import type { Session } from "./sessions.ts";
import type { Auth } from "./auth.ts";

const LOG_OUT = { label: "Log out", method: "post", path: "/auth/logout" } as const;

const formSchema = z.object({ logout_token: z.string() });
/** OpenID Connect Back-Channel Logout 1.0, section 2.6. */
const logoutSchema = z
  .object({
    events: z.object({ "http://schemas.openid.net/event/backchannel-logout": z.object({}) }),
    nonce: z.never().optional(),
    iat: z.number(),
    sub: z.string().min(1).optional(),
    sid: z.string().min(1).optional(),
  })
  .refine(({ sub, sid }) => sub ?? sid);

export function logoutRoutes(auth: Auth): Router {
  const { cookies, logger } = auth;
  return Router()
    .get("/auth/logout", (_request, response) => {
      sendPage(response, { title: "Log out of Humr?", message: "Your agents keep running.", action: LOG_OUT });
    })
    .post("/auth/logout", async (request, response) => {
      try {
        auth.authenticator.requireSameOrigin(request);
        const session = await auth.sessions.find(cookies.get(request, SESSION_COOKIE) ?? "");
        if (session) await endSession(auth, session);
        cookies.clear(response, SESSION_COOKIE);
        response.redirect(303, await endIssuerSession(auth, session?.refreshToken));
      } catch (error) {
        const { status, message } = reportError(error, logger, { path: request.path });
        sendPage(response.status(status), { title: "The logout did not finish", message, action: LOG_OUT });
      }
    })
    .post("/auth/backchannel-logout", urlencoded({ limit: "32kb" }), async (request, response) => {
      try {
        const claims = await verifyForEitherClient(auth, formSchema.safeParse(request.body).data?.logout_token ?? "");
        const logout = logoutSchema.safeParse(claims).data;
        if (!logout) throw new InvalidTokenError("The token is not a logout token");
        await auth.logouts.record(logout, new Date(logout.iat * 1000));
        response.end();
      } catch (error) {
        if (!(error instanceof InvalidTokenError)) throw error;
        logger.info("A back-channel logout was refused", { error: error.message });
        response.status(400).json({ error: "invalid_request", error_description: error.message });
      }
    });
}

async function endSession({ sessions, logouts }: Auth, session: Session): Promise<void> {
  await sessions.delete(session);
  await (session.sid ? logouts.record(session, new Date()) : logouts.announce(session));
}

/**
 * Returns where to send the browser. Keycloak ends a session for whoever holds its refresh token, which spares the
 * user a question and keeps the ID token out of the browser. Failing that, the browser goes to the issuer's own page.
 */
async function endIssuerSession({ config, party, logger }: Auth, refreshToken: string | undefined): Promise<string> {
  const { endSession } = await party.issuer.endpoints();
  if (!endSession) return "/";
  const { id: client_id, secret: client_secret } = party.client;
  if (refreshToken) {
    const publicBase = config.OAUTH_ISSUER.replace(/\/+$/, "");
    const answer = await requestJson(endSession.replace(publicBase, config.OAUTH_INTERNAL_URL ?? publicBase), {
      form: { client_id, client_secret, refresh_token: refreshToken },
      timeoutMs: ISSUER_TIMEOUT_MS,
    }).catch((error: unknown) => logger.warn("The issuer was not told of a logout", { error }));
    if (answer?.status === 204) return "/";
  }
  const url = new URL(endSession);
  url.searchParams.set("client_id", client_id);
  url.searchParams.set("post_logout_redirect_uri", `${config.PUBLIC_URL}/`);
  return url.href;
}

function verifyForEitherClient({ verifier, config }: Auth, token: string): Promise<Claims> {
  return verifier.verify(token, config.UI_CLIENT_ID).catch(() => verifier.verify(token, config.CLI_CLIENT_ID));
}
