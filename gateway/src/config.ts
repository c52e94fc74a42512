import { quotaSchema } from "@humr/crds/tenant";
import { setting } from "@humr/lib/config";
import { keyringSettings } from "@humr/lib/keyring";
import { oauthProvidersSetting } from "@humr/lib/oauth-providers";
import { issuerSettings } from "@humr/lib/oidc/issuer";
import { databaseSettings } from "@humr/lib/postgres/database";
import { z } from "zod";

const origin = setting.url
  .refine((url) => /^https?:\/\/[^/?#]+$/i.test(url), "must have no path: Humr needs a host name of its own")
  .transform((url) => new URL(url).origin);

export const gatewaySettings = z
  .object({
    PORT: setting.port.default(8080),
    /** The origin that browsers use. */
    PUBLIC_URL: origin,
    /** With a certificate and key, there is an HTTPS listener too. A renewed certificate is picked up. */
    TLS_PORT: setting.port.default(8443),
    TLS_CERT_FILE: setting.text.optional(),
    TLS_KEY_FILE: setting.text.optional(),
    /** Where kubectl reaches the gateway, if not at the public URL, and the CA that it must trust there. */
    KUBECTL_URL: origin.optional(),
    KUBECTL_CA_FILE: setting.text.optional(),
    ...issuerSettings,
    /** The audience that access tokens must have. */
    OAUTH_AUDIENCE: setting.text.default("humr-api"),
    /** The client of the browser login. */
    UI_CLIENT_ID: setting.text.default("humr-ui"),
    UI_CLIENT_SECRET: setting.text,
    /** The client that exchanges tokens. */
    API_CLIENT_ID: setting.text.default("humr-api"),
    API_CLIENT_SECRET: setting.text,
    /** The public client of `humr login`. */
    CLI_CLIENT_ID: setting.text.default("humr-cli"),
    /** A role that every user must have in `realm_access.roles`. */
    REQUIRED_ROLE: setting.text.optional(),
    ONECLI_URL: setting.url,
    /** The audience asked for in an exchange. */
    ONECLI_AUDIENCE: setting.text.default("onecli"),
    ...databaseSettings,
    ...keyringSettings,
    AGENTS_NAMESPACE: setting.text,
    /** The quota of a user whose Tenant does not override it. */
    DEFAULT_QUOTA: setting.json(quotaSchema.strict()).default({}),
    OAUTH_PROVIDERS: oauthProvidersSetting(),
    /** These three are for calls to OAuth providers. */
    EXTRA_CA_FILE: setting.text.optional(),
    UPSTREAM_PROXY_URL: setting.url.optional(),
    UPSTREAM_PROXY_BYPASS: setting.list(setting.text).default([]),
    /** For each user, on each replica. */
    API_READS_PER_MINUTE: setting.count.default(12_000),
    API_WRITES_PER_MINUTE: setting.count.default(600),
    CONNECTIONS_PER_USER: setting.count.default(256),
    /** For each replica. */
    MAX_CONNECTIONS: setting.count.default(4096),
    /** Accepted for compatibility. They have no effect, since the fair queue has no rate. */
    FAIR_REQUESTS_PER_SECOND: setting.count.optional(),
    ANONYMOUS_REQUESTS_PER_SECOND: setting.count.optional(),
  })
  .refine((config) => !config.TLS_CERT_FILE === !config.TLS_KEY_FILE, {
    path: ["TLS_KEY_FILE"],
    error: "and TLS_CERT_FILE must be set together",
  });

export type GatewayConfig = z.infer<typeof gatewaySettings>;
