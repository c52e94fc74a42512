import { z } from "zod";
import { ISSUER } from "../../local/environment.ts";
import { deviceLogin, postForm, type Login } from "../../local/login.ts";
import type { Bench } from "../bench.ts";
import { inParallel } from "../cluster/cluster.ts";
import { createUser } from "../cluster/keycloak.ts";

/** Gives an access token from Keycloak with at least two of its five minutes left. */
export type TokenSource = () => Promise<string>;

const RENEW_AFTER_MS = 180_000;
const tokensSchema = z.object({ access_token: z.string(), refresh_token: z.string() });

export async function logIn(user: Login): Promise<TokenSource> {
  let renewAt = Date.now() + RENEW_AFTER_MS;
  let tokens = tokensSchema.parse(await deviceLogin(user));
  return async () => {
    if (Date.now() >= renewAt) {
      renewAt = Date.now() + RENEW_AFTER_MS;
      const form = { client_id: "humr-cli", grant_type: "refresh_token", refresh_token: tokens.refresh_token };
      tokens = tokensSchema.parse(await postForm(`${ISSUER}/protocol/openid-connect/token`, form));
    }
    return tokens.access_token;
  };
}

/** New users, who have no instance. */
export async function addUsers(bench: Bench, count: number): Promise<TokenSource[]> {
  const sources: TokenSource[] = [];
  await inParallel(Array.from({ length: count }), async () => sources.push(await logIn(await createUser(bench))));
  return sources;
}
