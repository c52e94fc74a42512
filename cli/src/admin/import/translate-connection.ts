import { tryParseJson } from "@humr/lib/json";
import { storeConnectionSchema } from "@humr/lib/onecli/connections";
import { z } from "zod";
import type { KnownProviders } from "./settings.ts";
import { check, fieldsOf, skip, UNREADABLE, type Translation } from "./translation.ts";
import { openUpstream } from "./upstream-cipher.ts";
import type { Row } from "./upstream-tables.ts";

export type ConnectionInput = z.infer<typeof storeConnectionSchema>;

const tokensSchema = z.object({
  access_token: z.string(),
  refresh_token: z.string().nullish(),
  expires_at: z.number().nullish(),
});

/** Upstream has a provider for each of Google's services. */
function presetOf(provider: string): string | undefined {
  if (provider === "github") return "github";
  return /^(gmail|google(-.+)?)$/.test(provider) ? "google" : undefined;
}

/** The provider of that id, or else one with the right preset, or else the id that the preset usually has. */
export function findProvider(upstreamId: string, providers: KnownProviders): string | undefined {
  const preset = presetOf(upstreamId);
  // A token of github.com must never go to a GitHub Enterprise Server.
  const isEnterprise = (id: string): boolean =>
    preset === "github" && (providers[id]?.baseUrl ?? "https://github.com") !== "https://github.com";
  const alike = Object.keys(providers).filter((id) => preset && providers[id]?.preset === preset);
  const candidates = [
    ...(Object.hasOwn(providers, upstreamId) ? [upstreamId] : []),
    ...alike,
    ...(preset ? [preset] : []),
  ];
  return candidates.find((id) => !isEnterprise(id));
}

export interface ConnectionGivens {
  key: Buffer;
  providers: KnownProviders;
  configs: Row<"app_configs">[];
}

export function translateConnection(
  row: Row<"app_connections">,
  givens: ConnectionGivens,
): Translation<ConnectionInput> {
  const provider = findProvider(row.provider, givens.providers);
  if (row.status !== "connected" || row.credentials === null) return skip("It was not connected.");
  if (!provider) {
    return skip("oauthProviders has no provider for it. Add one and import again, or have its owner add a credential.");
  }
  const plain = openUpstream(givens.key, row.credentials);
  if (plain === undefined) return UNREADABLE;
  const tokens = tokensSchema.safeParse(tryParseJson(plain)).data;
  if (!tokens) return skip("It holds no OAuth token. Its owner adds its key as a credential.");

  const { username, email } = fieldsOf(row.metadata);
  const input = {
    provider,
    accessToken: tokens.access_token,
    refreshToken: tokens.refresh_token || undefined,
    expiresIn: tokens.expires_at ? Math.max(tokens.expires_at - Date.now() / 1000, 0) : undefined,
    scopes: row.scopes ?? [],
    // Upstream does not keep the provider's id of the account. A made-up one keeps this from replacing an existing
    // connection.
    accountId: `imported:${row.id}`,
    label: [row.label, username, email].find((text) => typeof text === "string" && text.trim()) ?? row.provider,
  };
  return check(storeConnectionSchema, input, [findClientTrouble(row, provider, input.refreshToken, givens)]);
}

/** A refresh token works only for the OAuth application that it was issued to. */
function findClientTrouble(
  row: Row<"app_connections">,
  provider: string,
  refreshToken: string | undefined,
  { providers, configs }: ConnectionGivens,
): string | false {
  const configured = providers[provider]?.clientId;
  if (configured === undefined) return `It is not sent until the chart's oauthProviders has the provider ${provider}.`;
  const { clientId } = fieldsOf(configs.find((config) => config.provider === row.provider)?.settings);
  if (!refreshToken || clientId === configured) return false;
  return typeof clientId === "string"
    ? `It was issued to the OAuth application ${clientId}, and ${provider} has another. Its owner must connect again.`
    : `Unless ${provider} has the OAuth application that upstream had, its owner must connect again.`;
}
