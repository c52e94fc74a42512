import { setting, type Environment } from "@humr/lib/config";
import { describeError } from "@humr/lib/errors";
import { keyringSettings } from "@humr/lib/keyring";
import { oauthProvidersSetting, type OAuthProvider } from "@humr/lib/oauth-providers";
import { issuerSettings } from "@humr/lib/oidc/issuer";
import { createRuleSchema, type AdminRule } from "@humr/lib/onecli/rules";
import { databaseSettings } from "@humr/lib/postgres/database";
import { z } from "zod";
import { parseNetwork, type Network } from "./match/address.ts";
import { parseHostPattern, type HostPattern } from "./match/host.ts";
import { normalizePathPattern } from "./match/path.ts";
import { normalizeRule } from "./match/rule.ts";

/** Reports what a parser throws as a fault of the setting. */
const checked =
  <Input, Output>(parse: (input: Input) => Output) =>
  (input: Input, context: z.RefinementCtx): Output => {
    try {
      return parse(input);
    } catch (error) {
      context.addIssue(describeError(error));
      return z.NEVER;
    }
  };

function requireNetwork(text: string): Network {
  const network = parseNetwork(text);
  if (!network) throw new Error("must be a CIDR, such as 10.0.0.0/8");
  return network;
}

const hostOrNetwork = (text: string): HostPattern | Network =>
  /\/\d+$/.test(text) ? requireNetwork(text) : parseHostPattern(text);

function checkDestinations(providers: Map<string, OAuthProvider>): Map<string, OAuthProvider> {
  for (const destination of [...providers.values()].flatMap(({ destinations }) => destinations)) {
    parseHostPattern(destination.hostPattern);
    destination.pathPattern = normalizePathPattern(destination.pathPattern);
  }
  return providers;
}

const adminRule = z
  .strictObject(createRuleSchema.omit({ enabled: true, agentId: true, agentIdentifier: true, requestId: true }).shape)
  .transform(checked((rule) => ({ ...normalizeRule(rule), id: `admin:${rule.name}` })));

const adminRules = z
  .array(adminRule)
  .refine((rules: AdminRule[]) => new Set(rules.map(({ id }) => id)).size === rules.length, "names must differ");

const timeout = setting.seconds.positive().max(86_400);
const storeSettings = z.object({ ...databaseSettings, ...keyringSettings });

const serverSettings = storeSettings.extend({
  CA_CERT_FILE: setting.text,
  ADMIN_RULES: setting.json(adminRules).default([]),
  APPROVAL_TIMEOUT_SECONDS: timeout.default(180),
  EXTRA_CA_FILE: setting.text.optional(),
  UPSTREAM_PROXY_URL: setting.url.optional(),
  UPSTREAM_PROXY_BYPASS: setting.list(z.string().transform(checked(parseHostPattern))).default([]),
  CONNECT_TIMEOUT_SECONDS: timeout.default(10),
});

const apiOnly = serverSettings.extend({
  ...issuerSettings,
  PORT: setting.port.default(10_254),
  OAUTH_AUDIENCE: setting.text.default("onecli"),
  PROXY_URL: setting.url,
  CA_OTHER_CERTS_FILE: setting.text.optional(),
  AUDIT_RETENTION_DAYS: setting.count.max(36_500).default(90),
});

const proxyOnly = serverSettings.extend({
  PORT: setting.port.default(10_255),
  API_PORT: setting.port.default(10_254),
  CA_KEY_FILE: setting.text,
  ALLOWED_PRIVATE_DESTINATIONS: setting.list(z.string().transform(checked(hostOrNetwork))).default([]),
  CLUSTER_CIDRS: setting.list(z.string().transform(checked(requireNetwork))).default([]),
  UPSTREAM_PROXY_RESOLVES_NAMES: setting.flag.default(false),
  HTTP1_DESTINATIONS: setting.list(z.string().transform(checked(parseHostPattern))).default([]),
  HANDSHAKE_TIMEOUT_SECONDS: timeout.default(10),
  RESPONSE_TIMEOUT_SECONDS: timeout.default(600),
  IDLE_TIMEOUT_SECONDS: timeout.default(600),
  MAX_CONNECTIONS: setting.count.default(2048),
  MAX_CONNECTIONS_PER_OWNER: setting.count.default(512),
  MAX_CONNECTIONS_PER_AGENT: setting.count.default(256),
  /** Has no effect. It is accepted so that an older configuration still starts. */
  FAIR_REQUESTS_PER_SECOND: setting.count.optional(),
  AUDIT_RECORDS_PER_DAY: setting.count.max(1e9).default(10_000),
  AUDIT_QUEUE_SIZE: setting.count.default(50_000),
});

export const maintenanceSettings = storeSettings.extend({ DATABASE_SERVER_ROLE: setting.text.default("onecli") });

interface Providers {
  OAUTH_PROVIDERS: Map<string, OAuthProvider>;
}
export type StoreConfig = z.infer<typeof storeSettings>;
export type ServerConfig = z.infer<typeof serverSettings> & Providers;
export type ApiConfig = z.infer<typeof apiOnly> & Providers;
export type ProxyConfig = z.infer<typeof proxyOnly> & Providers;
export type MaintenanceConfig = z.infer<typeof maintenanceSettings>;

const providers = (environment: Environment): z.ZodType<Providers["OAUTH_PROVIDERS"]> =>
  oauthProvidersSetting(environment).transform(checked(checkDestinations));

/** `environment` holds the providers' client secrets, under names that only OAUTH_PROVIDERS knows. */
export const apiSettings = (environment: Environment): z.ZodType<ApiConfig> =>
  apiOnly.extend({ OAUTH_PROVIDERS: providers(environment) });

export const proxySettings = (environment: Environment): z.ZodType<ProxyConfig> =>
  proxyOnly.extend({ OAUTH_PROVIDERS: providers(environment) });
