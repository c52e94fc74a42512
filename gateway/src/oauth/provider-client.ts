import { requestJson } from "@humr/lib/http";
import { clientCredentials, DEFAULT_TOKEN_LIFE_SECONDS, type OAuthProvider } from "@humr/lib/oauth-providers";
import type { StoreConnection } from "@humr/lib/onecli/connections";
import type { Dispatcher } from "undici";
import { z } from "zod";
import { parseScopes } from "./scopes.ts";

/** GitHub's API refuses a request without one. */
const USER_AGENT = { "user-agent": "Humr" };

const tokensSchema = z.object({
  access_token: z.string().min(1),
  refresh_token: z.string().nullish(),
  expires_in: z.coerce.number().nullish(),
  scope: z.string().nullish(),
});
const refusalSchema = z.object({ error: z.string().max(100) });
const accountSchema = z.record(z.string(), z.unknown());
const accountFieldSchema = z.union([z.string().trim().min(1), z.number().transform(String)]);

export interface Grant {
  code: string;
  verifier: string;
  redirectUri: string;
  askedScopes: string[];
}

/** Redeems the code, and asks the provider whose token it is, since the user may have picked any account. */
export async function redeemGrant(
  provider: OAuthProvider,
  { code, verifier, redirectUri, askedScopes }: Grant,
  dispatcher: Dispatcher,
): Promise<StoreConnection> {
  const { headers, form } = clientCredentials(provider);
  const { status, json } = await requestJson(provider.tokenUrl, {
    headers: { ...USER_AGENT, ...headers },
    form: { ...form, grant_type: "authorization_code", code, code_verifier: verifier, redirect_uri: redirectUri },
    dispatcher,
  });
  const tokens = tokensSchema.safeParse(json).data;
  // GitHub refuses with status 200.
  if (status !== 200 || !tokens) {
    throw new Error(`The token URL answered ${status} with ${refusalSchema.safeParse(json).data?.error ?? "no token"}`);
  }
  const { access_token: accessToken, refresh_token: refreshToken, scope } = tokens;
  const expiresIn = tokens.expires_in ?? (refreshToken ? DEFAULT_TOKEN_LIFE_SECONDS : undefined);
  return {
    provider: provider.id,
    accessToken,
    ...(refreshToken && { refreshToken }),
    ...(expiresIn && { expiresIn }),
    // An answer without `scope` grants what was asked (RFC 6749, section 5.1).
    scopes: typeof scope === "string" ? parseScopes(scope) : askedScopes,
    ...(await findAccount(provider, accessToken, dispatcher)),
  };
}

async function findAccount(
  { accountUrl, accountIdField, accountLabelField }: OAuthProvider,
  accessToken: string,
  dispatcher: Dispatcher,
): Promise<Pick<StoreConnection, "accountId" | "label">> {
  if (!accountUrl) return {};
  const headers = { ...USER_AGENT, authorization: `Bearer ${accessToken}` };
  const { status, json } = await requestJson(accountUrl, { headers, dispatcher });
  const account = accountSchema.safeParse(json).data ?? {};
  const accountId = accountFieldSchema.safeParse(account[accountIdField]).data;
  if (status !== 200 || !accountId) throw new Error(`The account URL answered ${status} with no "${accountIdField}"`);
  return { accountId, label: accountFieldSchema.safeParse(account[accountLabelField]).data ?? accountId };
}
