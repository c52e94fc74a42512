import { z } from "zod";
import { requestJson } from "../http.ts";
import { IssuerUnavailableError, OAuthError } from "./errors.ts";
import type { Issuer } from "./issuer.ts";

export interface OAuthClient {
  id: string;
  secret: string;
}

const tokensSchema = z.object({
  access_token: z.string().min(1),
  expires_in: z.number().optional(),
  refresh_token: z.string().optional(),
  refresh_expires_in: z.number().optional(),
  id_token: z.string().optional(),
});
const refusalSchema = z.object({ error: z.string(), error_description: z.string().optional() });

export type Tokens = z.infer<typeof tokensSchema>;

/**
 * Sends a grant to the issuer's token endpoint as a confidential client.
 * @throws OAuthError if the issuer refused, IssuerUnavailableError if it could not decide.
 */
export async function requestTokens(
  issuer: Issuer,
  client: OAuthClient,
  grant: Record<string, string>,
): Promise<Tokens> {
  const basic = btoa(`${encodeURIComponent(client.id)}:${encodeURIComponent(client.secret)}`); // RFC 6749, 2.3.1
  const { token: url } = await issuer.endpoints();
  const { status, json } = await requestJson(url, { form: grant, headers: { authorization: `Basic ${basic}` } }).catch(
    (cause: unknown) => {
      throw new IssuerUnavailableError(`Cannot reach ${url}`, { cause });
    },
  );
  const tokens = tokensSchema.safeParse(json).data;
  if (status === 200 && tokens) return tokens;
  const refusal = refusalSchema.safeParse(json).data;
  if (refusal && [400, 401, 403].includes(status)) {
    throw new OAuthError(status, refusal.error, refusal.error_description);
  }
  throw new IssuerUnavailableError(`${url} answered ${status} with no token`);
}
