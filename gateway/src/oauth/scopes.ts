import type { OAuthProvider } from "@humr/lib/oauth-providers";
import { ApiError } from "../errors.ts";

/** GitHub leaves a scope out of its answer when a wider one that it granted includes it. */
const INCLUDES = new Map([
  ["repo", ["public_repo", "repo:status", "repo_deployment", "repo:invite", "security_events"]],
  ["user", ["read:user", "user:email", "user:follow"]],
  ["project", ["read:project"]],
  ["admin:enterprise", ["read:enterprise", "manage_runners:enterprise", "manage_billing:enterprise"]],
  ...["org", "repo_hook", "public_key", "gpg_key", "discussion", "packages"].flatMap((area): [string, string[]][] => [
    [`admin:${area}`, [`write:${area}`, `read:${area}`]],
    [`write:${area}`, [`read:${area}`]],
  ]),
]);

type Offer = Pick<OAuthProvider, "name" | "scopes" | "requiredScopes">;

/** GitHub separates scopes with commas, everyone else with spaces. */
export const parseScopes = (text: string): string[] => text.split(/[\s,]+/).filter(Boolean);

/** What to ask for: the user's choice, else what the connection had before, else the defaults. */
export function chooseScopes(provider: Offer, chosen?: string[], before?: string[]): string[] {
  const offered = [...provider.requiredScopes, ...provider.scopes.map(({ scope }) => scope)];
  const unknown = chosen?.find((scope) => !offered.includes(scope));
  if (unknown !== undefined) {
    throw new ApiError(
      "InvalidInput",
      `The scopes on offer for ${provider.name} are: ${offered.join(", ") || "none"}.`,
    );
  }
  const defaults = provider.scopes.filter((scope) => scope.default).map(({ scope }) => scope);
  const wanted = chosen ?? before?.filter((scope) => offered.includes(scope)) ?? defaults;
  return [...new Set([...provider.requiredScopes, ...wanted])];
}

export function missingScopes(asked: readonly string[], granted: readonly string[]): string[] {
  if (granted.length === 0) return []; // A GitHub App has permissions, and names no scopes at all.
  const covered = granted.flatMap((scope) => [scope, ...(INCLUDES.get(scope) ?? [])]);
  return asked.filter((scope) => !covered.includes(scope));
}
