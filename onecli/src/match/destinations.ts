/** Where each kind of credential is sent, and how. */
import { githubDestinations, type CredentialDestination } from "@humr/lib/oauth-providers";
import type { EnvMapping } from "@humr/lib/onecli/common";
import { SECRET_PRESETS, type InjectionConfig, type SecretType } from "@humr/lib/onecli/secrets";

/** What agents send in place of a credential. The proxy does not look for it, but replaces the whole header or parameter. */
export const PLACEHOLDER = "humr:sentinel";
export const BEARER = { headerName: "Authorization", valueFormat: "Bearer {value}" };

/** Headers that describe one connection, and so end at the proxy (RFC 9110, section 7.6.1). */
export const HOP_BY_HOP = new Set([
  "connection",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
]);

export interface Destination extends CredentialDestination {
  /** A header that would compete with the injected one. */
  removeHeader?: string;
}

export interface SecretShape {
  type: SecretType;
  authMode: "api-key" | "oauth" | null;
  hostPattern: string;
  pathPattern: string | null;
  injectionConfig: InjectionConfig | null;
  allowPlainHttp: boolean;
  envMappings: EnvMapping[] | null;
}

export function secretDestinations(secret: SecretShape): Destination[] {
  const { hostPattern, pathPattern, allowPlainHttp } = secret;
  const place = { hostPattern, pathPattern, allowPlainHttp };
  switch (secret.type) {
    case "generic":
      return [{ ...place, injectionConfig: secret.injectionConfig ?? BEARER }];
    case "anthropic":
      return secret.authMode === "oauth"
        ? [{ ...place, removeHeader: "x-api-key" }]
        : [{ ...place, injectionConfig: { headerName: "x-api-key" }, removeHeader: "authorization" }];
    case "openai":
      return [place];
    case "google":
      return [{ ...place, injectionConfig: { headerName: "x-goog-api-key" } }];
    case "github":
      if (hostPattern === "api.github.com") return [place];
      return githubDestinations(hostPattern)
        .filter((destination) => !(pathPattern && destination.pathPattern))
        .map((destination) => ({ ...place, ...destination }));
  }
}

export function secretEnvMappings({ type, authMode, envMappings }: SecretShape): EnvMapping[] {
  const names = authMode === "oauth" ? ["CLAUDE_CODE_OAUTH_TOKEN"] : SECRET_PRESETS[type].envNames;
  return envMappings ?? names.map((envName) => ({ envName, placeholder: PLACEHOLDER }));
}
