import { requestJson, type JsonRequest, type JsonResponse } from "@humr/lib/http";
import type { Logger } from "@humr/lib/logger";
import { clientCredentials, DEFAULT_TOKEN_LIFE_SECONDS, type OAuthProvider } from "@humr/lib/oauth-providers";
import { GRANT_LOST_CODES } from "@humr/lib/oidc/errors";
import type { Service } from "@humr/lib/service";
import { Agent } from "undici";
import { z } from "zod";
import { Dialer } from "../net/dialer.ts";
import type { ServerConfig } from "../settings.ts";
import type { IssuedTokens, Providers, Tokens } from "../store/connections.ts";

const TIMEOUT_MS = 8000;

const issuedSchema = z.object({
  access_token: z.string().regex(/^[ -~]+$/),
  refresh_token: z.string().nullish(),
  expires_in: z.coerce.number().positive().max(1e9).catch(DEFAULT_TOKEN_LIFE_SECONDS),
});

const errorOf = ({ json }: JsonResponse): string =>
  z.object({ error: z.string().regex(/^\w{1,50}$/) }).safeParse(json).data?.error ?? "";

const describe = (response: JsonResponse): string => `The provider answered ${response.status} ${errorOf(response)}`;

/** Calls the URLs that an administrator configured, and no others. Nothing it logs or throws holds a token. */
export class ProviderClient {
  readonly #providers: Providers;
  readonly #dispatcher: Agent;
  readonly #logger: Logger;

  constructor(config: ServerConfig, service: Service) {
    this.#providers = config.OAUTH_PROVIDERS;
    this.#dispatcher = new Agent({ connect: new Dialer(config).connector, allowH2: false });
    this.#logger = service.logger;
    service.onStop(() => this.#dispatcher.destroy());
  }

  /** Only the provider's own word that the grant is gone gives `grant_lost`. Anything else may pass. */
  async refresh(providerId: string, refreshToken: string): Promise<IssuedTokens | "grant_lost" | "failed"> {
    try {
      const provider = this.#providers.get(providerId);
      if (!provider) throw new Error("The provider is no longer configured");
      const response = await this.#post(provider, provider.tokenUrl, {
        grant_type: "refresh_token",
        refresh_token: refreshToken,
      });
      // GitHub reports errors with status 200, and has its own name for this one.
      if (response.status < 500 && [...GRANT_LOST_CODES, "bad_refresh_token"].includes(errorOf(response)))
        return "grant_lost";
      const issued = issuedSchema.safeParse(response.json).data;
      if (response.status !== 200 || !issued) throw new Error(describe(response));
      // Google sends no new refresh token: the old one stays good.
      return {
        accessToken: issued.access_token,
        refreshToken: issued.refresh_token || refreshToken,
        expiresIn: issued.expires_in,
      };
    } catch (error) {
      this.#logger.warn("Cannot refresh an OAuth token", { provider: providerId, error });
      return "failed";
    }
  }

  /** Resolves once the provider has revoked the tokens or does not know them, or if it offers no revocation. */
  async revoke(providerId: string, tokens: Tokens): Promise<void> {
    const provider = this.#providers.get(providerId);
    if (!provider?.revokeUrl) return;
    try {
      if (provider.revokeStyle === "github") await this.#revokeAtGithub(provider, provider.revokeUrl, tokens);
      else await this.#revokeByRfc7009(provider, provider.revokeUrl, tokens);
    } catch (error) {
      this.#logger.warn("Cannot revoke an OAuth token", { provider: providerId, error });
      throw error;
    }
  }

  async #revokeByRfc7009(provider: OAuthProvider, url: string, { accessToken, refreshToken }: Tokens): Promise<void> {
    const response = await this.#post(provider, url, { token: refreshToken ?? accessToken });
    if (response.status >= 300 && errorOf(response) !== "invalid_token") throw new Error(describe(response));
  }

  /**
   * GitHub revokes only by a live access token of this client, so its 404 does not prove that the grant is gone: the token
   * may have expired while its refresh token lives on, or the client's id or secret may have changed.
   */
  async #revokeAtGithub(provider: OAuthProvider, url: string, { accessToken, refreshToken }: Tokens): Promise<void> {
    const { id, clientId, clientSecret, accountUrl } = provider;
    const response = await this.#send(url.replace("{clientId}", encodeURIComponent(clientId)), {
      method: "DELETE",
      headers: { authorization: `Basic ${btoa(`${clientId}:${clientSecret}`)}` },
      json: { access_token: accessToken },
    });
    if (response.status < 300) return;
    if (response.status !== 404) throw new Error(describe(response));

    const use = accountUrl && (await this.#send(accountUrl, { headers: { authorization: `Bearer ${accessToken}` } }));
    if (use && use.status !== 401) throw new Error("The token may still work. Check the client's id and secret");
    const renewed = refreshToken ? await this.refresh(id, refreshToken) : "grant_lost";
    if (renewed === "failed") throw new Error("The refresh token may still work");
    if (renewed !== "grant_lost") await this.#revokeAtGithub(provider, url, { accessToken: renewed.accessToken });
  }

  #post(provider: OAuthProvider, url: string, fields: Record<string, string>): Promise<JsonResponse> {
    const { headers, form } = clientCredentials(provider);
    return this.#send(url, { headers, form: { ...form, ...fields } });
  }

  #send(url: string, request: JsonRequest): Promise<JsonResponse> {
    const headers = { ...request.headers, "user-agent": "Humr" }; // GitHub refuses a request without one.
    return requestJson(url, { ...request, headers, dispatcher: this.#dispatcher, timeoutMs: TIMEOUT_MS });
  }
}
