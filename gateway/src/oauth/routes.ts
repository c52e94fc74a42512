import type { OAuthProvider } from "@humr/lib/oauth-providers";
import { connectionSchema, type Connection } from "@humr/lib/onecli/connections";
import { Router, type Request, type RequestHandler, type Response } from "express";
import type { Dispatcher } from "undici";
import type { Auth } from "../auth/auth.ts";
import type { Caller } from "../auth/authenticator.ts";
import { parseReturnTo, type Flow } from "../auth/flows.ts";
import { pkceChallenge, randomSecret } from "../auth/secrets.ts";
import type { Changes } from "../changes.ts";
import { ApiError, notFound, reportError } from "../errors.ts";
import { loginPath, sendPage } from "../http/page.ts";
import { queryText } from "../http/query.ts";
import type { Limits } from "../limits/limits.ts";
import type { OnecliClient } from "../onecli/client.ts";
import { redeemGrant } from "./provider-client.ts";
import { chooseScopes, missingScopes, parseScopes } from "./scopes.ts";

const CONNECTIONS_PAGE = "/connections";
const kind = "connection";

interface Dependencies {
  auth: Auth;
  onecli: OnecliClient;
  limits: Limits;
  changes: Changes;
  /** For calls to providers. */
  dispatcher: Dispatcher;
}

interface Attempt extends Dependencies {
  request: Request;
  response: Response;
  caller: Caller;
  provider: OAuthProvider;
  purpose: string[];
  redirectUri: string;
}

/** Added to the query of the page that the browser returns to. */
interface Outcome {
  oauth: "connected" | "other_account" | "denied" | "failed";
  connection?: string;
  missingScopes?: string;
}

/** `/api/oauth/:provider/start` and `/callback`. The provider's tokens pass through to OneCLI and are kept nowhere. */
export function oauthRoutes(dependencies: Dependencies): Router {
  const { auth, limits } = dependencies;
  const route =
    (step: (attempt: Attempt) => Promise<void>): RequestHandler<{ provider: string }> =>
    async (request, response) => {
      try {
        const caller = await auth.authenticator.authenticate(request);
        await limits.spend(caller, "write");
        const provider = auth.config.OAUTH_PROVIDERS.get(request.params.provider);
        if (!provider) throw notFound("provider");
        const redirectUri = `${auth.config.PUBLIC_URL}/api/oauth/${provider.id}/callback`;
        const purpose = ["connect", provider.id, caller.subject];
        await step({ ...dependencies, request, response, caller, provider, purpose, redirectUri });
      } catch (error) {
        const { status, message } = reportError(error, auth.logger, { path: request.path });
        const action =
          status === 401
            ? ({ label: "Log in", method: "get", path: loginPath(CONNECTIONS_PAGE) } as const)
            : ({ label: "Back to connections", method: "get", path: CONNECTIONS_PAGE } as const);
        sendPage(response.status(status), { title: "Nothing new was connected", message, action });
      }
    };
  return Router().get("/api/oauth/:provider/start", route(start)).get("/api/oauth/:provider/callback", route(finish));
}

async function start(attempt: Attempt): Promise<void> {
  const { auth, request, response, provider } = attempt;
  // A provider skips its consent page for a user who has agreed before, so a link on another site must not suffice.
  if (request.get("sec-fetch-site")?.endsWith("-site")) {
    const { pathname, search } = new URL(request.originalUrl, auth.config.PUBLIC_URL);
    const action = { label: `Continue to ${provider.name}`, method: "get", path: pathname + search } as const;
    sendPage(response, { title: `Connect ${provider.name}?`, message: "Another site sent you here.", action });
    return;
  }

  const before = await findConnection(attempt, queryText(request, "connection"));
  const chosen = [request.query.scope].flat().filter((scope) => typeof scope === "string");
  const scopes = chooseScopes(provider, chosen.length > 0 ? chosen.flatMap(parseScopes) : undefined, before?.scopes);
  const returnTo = parseReturnTo(queryText(request, "returnTo"), auth.config.PUBLIC_URL, CONNECTIONS_PAGE);
  const verifier = randomSecret();

  const parameters = {
    ...provider.authorizeParams,
    // GitHub reads the first and OpenID providers the second. Each ignores the other (RFC 6749, section 3.1).
    ...(before?.label && { login: before.label, login_hint: before.label }),
    ...(scopes.length > 0 && { scope: scopes.join(" ") }),
    ...pkceChallenge(verifier),
    response_type: "code",
    client_id: provider.clientId,
    redirect_uri: attempt.redirectUri,
    state: auth.flows.begin(response, attempt.purpose, { verifier, returnTo, scopes, connectionId: before?.id }),
  };
  response.redirect(withQuery(provider.authorizeUrl, parameters));
}

async function findConnection({ onecli, caller, provider }: Attempt, id?: string): Promise<Connection | undefined> {
  if (id === undefined) return undefined;
  const connection = await onecli.fetch(caller, connectionSchema, { kind, path: ["connections", id] });
  if (connection.provider !== provider.id) throw notFound(kind);
  return connection;
}

async function finish(attempt: Attempt): Promise<void> {
  const { auth, request, response, provider } = attempt;
  const flow = await auth.flows.finish(response, attempt.purpose, queryText(request, "state"));
  if (!flow) {
    const message = "This attempt took too long, was already used, or began in another browser or under another login.";
    throw new ApiError("InvalidInput", message);
  }
  const outcome = await connect(attempt, flow).catch((error: unknown): Outcome => {
    auth.logger.warn("A connection failed", { provider: provider.id, error });
    return { oauth: "failed" };
  });
  response.redirect(withQuery(auth.config.PUBLIC_URL + flow.returnTo, { ...outcome, provider: provider.id }));
}

async function connect(attempt: Attempt, { verifier, scopes = [], connectionId }: Flow): Promise<Outcome> {
  const { request, caller, provider, redirectUri, onecli, changes, dispatcher } = attempt;
  const [code, error] = [queryText(request, "code"), queryText(request, "error")];
  if (error === "access_denied") return { oauth: "denied" };
  if (!code) throw new Error(`The provider answered ${error?.slice(0, 100) ?? "with no code"}`);

  const json = await redeemGrant(provider, { code, verifier, redirectUri, askedScopes: scopes }, dispatcher);
  const connection = await onecli.fetch(caller, connectionSchema, { kind, path: ["connections"], json });
  await changes.publish(caller.owner.label, "connections");
  const missing = missingScopes(scopes, connection.scopes);
  return {
    oauth: connectionId && connectionId !== connection.id ? "other_account" : "connected",
    connection: connection.id,
    ...(missing.length > 0 && { missingScopes: missing.join(" ") }),
  };
}

function withQuery(address: string, parameters: Record<string, string>): string {
  const url = new URL(address);
  for (const [name, value] of Object.entries(parameters)) url.searchParams.set(name, value);
  return url.href;
}
