/** The OAuth services that users can connect. The gateway runs the flow; OneCLI refreshes, injects and revokes. */
import { z } from "zod";
import { setting, type Environment } from "./config.ts";
import { envMappingSchema, hostPatternSchema, nameSchema, pathPatternSchema } from "./onecli/common.ts";
import { injectionConfigSchema } from "./onecli/secrets.ts";

/** Assumed of an access token that can be refreshed, when the provider does not say (RFC 6749, section 5.1). */
export const DEFAULT_TOKEN_LIFE_SECONDS = 3600;

const urlSchema = z.url({ protocol: /^https?$/ });

const definitionSchema = z.strictObject({
  name: nameSchema,
  authorizeUrl: urlSchema,
  /** Added to the authorization request. */
  authorizeParams: z.record(z.string(), z.string()).default({}),
  tokenUrl: urlSchema,
  /** Whether the client's id and secret go in the form, or in Basic authentication. */
  clientAuthentication: z.enum(["body", "basic"]).default("basic"),
  /** `github` is DELETE with a JSON body, where `{clientId}` in the URL is filled in. Absent: nothing is revoked. */
  revokeUrl: urlSchema.optional(),
  revokeStyle: z.enum(["rfc7009", "github"]).default("rfc7009"),
  /** Asked with the new token, to learn whose it is. The two fields are read from the JSON answer. */
  accountUrl: urlSchema.optional(),
  accountIdField: z.string().default("sub"),
  accountLabelField: z.string().default("email"),
  /** Always asked for. */
  requiredScopes: z.array(z.string()).default([]),
  /** The user chooses among these. */
  scopes: z
    .array(z.strictObject({ scope: z.string(), description: z.string(), default: z.boolean().default(false) }))
    .default([]),
  /** Where the proxy sends the token: as `Authorization: Bearer`, unless `injectionConfig` says otherwise. */
  destinations: z
    .array(
      z.strictObject({
        hostPattern: hostPatternSchema,
        pathPattern: pathPatternSchema.optional(),
        injectionConfig: injectionConfigSchema.optional(),
        allowPlainHttp: z.boolean().optional(),
      }),
    )
    .min(1),
  envMappings: z.array(envMappingSchema).default([]),
});

type Definition = z.input<typeof definitionSchema>;
export type CredentialDestination = Definition["destinations"][number];

export interface OAuthProvider extends z.infer<typeof definitionSchema> {
  id: string;
  clientId: string;
  clientSecret: string;
}

/** github.com and its data-residency twins have their API on a host of its own. An Enterprise Server has it on a path. */
const isGithubCloud = (host: string): boolean => /^(github|[a-z0-9-]+\.ghe)\.com$/.test(host);

/** Where a GitHub token is good, on github.com or on a GitHub Enterprise host. Git wants it as a Basic password. */
export function githubDestinations(host: string): CredentialDestination[] {
  const git = { hostPattern: host, injectionConfig: { basicUsername: "x-access-token" } };
  if (!isGithubCloud(host)) return [git, { hostPattern: host, pathPattern: "/api/*" }];
  const apiHosts = [`api.${host}`, `uploads.${host}`, ...(host === "github.com" ? ["raw.githubusercontent.com"] : [])];
  return [git, ...apiHosts.map((hostPattern) => ({ hostPattern }))];
}

function githubPreset(baseUrl = "https://github.com"): Definition {
  const { host } = new URL(baseUrl);
  const apiUrl = isGithubCloud(host) ? `https://api.${host}` : `${baseUrl}/api/v3`;
  return {
    name: "GitHub",
    authorizeUrl: `${baseUrl}/login/oauth/authorize`,
    tokenUrl: `${baseUrl}/login/oauth/access_token`,
    clientAuthentication: "body",
    revokeUrl: `${apiUrl}/applications/{clientId}/token`,
    revokeStyle: "github",
    accountUrl: `${apiUrl}/user`,
    accountIdField: "id",
    accountLabelField: "login",
    scopes: [
      { scope: "repo", description: "Read and write your public and private repositories", default: true },
      { scope: "public_repo", description: "Write your public repositories" },
      { scope: "read:org", description: "Read your organizations and teams", default: true },
      { scope: "workflow", description: "Change GitHub Actions workflows" },
      { scope: "gist", description: "Write your gists" },
    ],
    destinations: githubDestinations(host),
    envMappings: [{ envName: isGithubCloud(host) ? "GH_TOKEN" : "GH_ENTERPRISE_TOKEN" }],
  };
}

function googlePreset(): Definition {
  const scope = (name: string): string => `https://www.googleapis.com/auth/${name}`;
  // No wildcard, and not all of www.googleapis.com: both include Cloud Storage, where anyone can own a bucket.
  const services = ["gmail", "docs", "sheets", "slides", "tasks", "forms", "people"];
  const paths = ["gmail", "upload/gmail", "calendar", "drive", "upload/drive", "tasks", "oauth2"];
  return {
    name: "Google",
    authorizeUrl: "https://accounts.google.com/o/oauth2/v2/auth",
    // Google gives a refresh token only for offline access, and only when it shows the consent page.
    authorizeParams: { access_type: "offline", prompt: "consent" },
    tokenUrl: "https://oauth2.googleapis.com/token",
    clientAuthentication: "body",
    revokeUrl: "https://oauth2.googleapis.com/revoke",
    accountUrl: "https://openidconnect.googleapis.com/v1/userinfo",
    requiredScopes: ["openid", scope("userinfo.email")],
    scopes: [
      { scope: scope("drive.readonly"), description: "Read your Drive files", default: true },
      { scope: scope("drive.file"), description: "Create Drive files, and change those it created" },
      { scope: scope("calendar.readonly"), description: "Read your calendars" },
      { scope: scope("calendar.events"), description: "Change events in your calendars" },
      { scope: scope("gmail.readonly"), description: "Read your mail" },
      { scope: scope("gmail.send"), description: "Send mail as you" },
      { scope: scope("documents"), description: "Read and change your documents" },
      { scope: scope("spreadsheets"), description: "Read and change your spreadsheets" },
    ],
    destinations: [
      ...services.map((service) => ({ hostPattern: `${service}.googleapis.com` })),
      ...paths.map((path) => ({ hostPattern: "www.googleapis.com", pathPattern: `/${path}/*` })),
    ],
    envMappings: [{ envName: "GOOGLE_WORKSPACE_CLI_TOKEN" }],
  };
}

const PRESETS = { github: githubPreset, google: googlePreset };

/** Any other field is one of the definition's, and replaces the preset's. */
const entrySchema = z.looseObject({
  preset: z.enum(["github", "google"]).optional(),
  /** With the `github` preset: the address of a GitHub Enterprise Server, or of an enterprise on GHE.com. */
  baseUrl: setting.url.optional(),
  clientId: z.string().min(1),
  /** The variable that holds the client's secret. The chart writes it in place of its values' `clientSecret`. */
  clientSecretEnv: z.string().min(1),
});

/** The schema of OAUTH_PROVIDERS, giving the providers by id. Client secrets are looked up in `environment`. */
export function oauthProvidersSetting(
  environment: Environment = process.env,
): z.ZodType<Map<string, OAuthProvider>, string | undefined> {
  const providerSchema = entrySchema
    .transform(({ preset, baseUrl, clientSecretEnv, ...overrides }): unknown => ({
      ...(preset && PRESETS[preset](baseUrl)),
      ...overrides,
      clientSecret: environment[clientSecretEnv]?.trim() ?? "",
    }))
    .pipe(
      definitionSchema.extend({
        clientId: z.string(),
        clientSecret: z.string().min(1, "is empty in the variable that clientSecretEnv names"),
      }),
    );
  return setting
    .json(z.record(z.string().regex(/^[a-z][a-z0-9-]{0,49}$/), providerSchema))
    .transform((providers) => new Map(Object.entries(providers).map(([id, rest]) => [id, { id, ...rest }])))
    .prefault("{}");
}

/** How a request to the provider's token or revocation URL proves the client (RFC 6749, section 2.3.1). */
export function clientCredentials({ clientAuthentication, clientId, clientSecret }: OAuthProvider): {
  headers: Record<string, string>;
  form: Record<string, string>;
} {
  if (clientAuthentication === "body")
    return { headers: {}, form: { client_id: clientId, client_secret: clientSecret } };
  const basic = btoa(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`);
  return { headers: { authorization: `Basic ${basic}` }, form: {} };
}
