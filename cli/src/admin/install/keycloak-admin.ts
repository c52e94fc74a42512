import { requestJson, type JsonRequest, type JsonResponse } from "@humr/lib/http";
import { IssuerUnavailableError } from "@humr/lib/oidc/errors";
import { z } from "zod";

export interface AdminLogin {
  url: string;
  username: string;
  password: string;
}

const refusalSchema = z.object({ errorMessage: z.string().optional(), error: z.string().optional() });

async function send(url: string, request: JsonRequest): Promise<JsonResponse> {
  const response = await requestJson(url, { maxBytes: 16 * 1024 * 1024, ...request }).catch((cause: unknown) => {
    throw new IssuerUnavailableError(`Cannot reach ${url}`, { cause });
  });
  if (response.status >= 500) throw new IssuerUnavailableError(`${url} answered ${response.status}`);
  return response;
}

/** Keycloak's admin API, under one realm. Calls throw IssuerUnavailableError when trying again may help. */
export class KeycloakAdmin {
  readonly #base: string;
  readonly #token: string;

  private constructor(base: string, token: string) {
    this.#base = base;
    this.#token = token;
  }

  static async signIn({ url, username, password }: AdminLogin, realm: string): Promise<KeycloakAdmin> {
    const form = { grant_type: "password", client_id: "admin-cli", username, password };
    const { status, json } = await send(`${url}/realms/master/protocol/openid-connect/token`, { form });
    const token = z.object({ access_token: z.string() }).safeParse(json).data?.access_token;
    if (token) return new KeycloakAdmin(`${url}/admin/realms/${encodeURIComponent(realm)}`, token);
    throw new Error(
      `Keycloak refused the login of ${username} with ${status}. ` +
        "If that password was changed, or the database restored, put the right one in the administrator's Secret",
    );
  }

  async get<Value>(path: string, schema: z.ZodType<Value>): Promise<Value> {
    return schema.parse(await this.call("GET", path));
  }

  async call(method: "GET" | "POST" | "PUT", path: string, json?: unknown): Promise<unknown> {
    const headers = { authorization: `Bearer ${this.#token}` };
    const response = await send(this.#base + path, { method, json, headers });
    // The master realm's tokens last a minute.
    if (response.status === 401) throw new IssuerUnavailableError("The administrator's token is no longer accepted");
    if (response.status < 300) return response.json;
    const { errorMessage, error } = refusalSchema.safeParse(response.json).data ?? {};
    throw new Error(`Keycloak answered ${method} ${this.#base}${path} with ${response.status}`, {
      cause: errorMessage ?? error,
    });
  }
}
