/** For clients that start containers themselves, as the SDK does. */
import { identifierSchema } from "@humr/lib/onecli/common";
import { notFound } from "../../errors.ts";
import { PLACEHOLDER, secretEnvMappings } from "../../match/destinations.ts";
import { ensureDefaultAgent, openToken, requireAgent, type AgentRow } from "../../store/agents.ts";
import type { Providers } from "../../store/connections.ts";
import { loadGranted } from "../../store/grants.ts";
import type { Scope } from "../../store/store.ts";
import { readCaBundle } from "../ca-bundle.ts";
import type { OwnerCall, Routes } from "../route.ts";

const CA_PATH = "/tmp/humr-ca.pem";

const SKILL = `# Calling services

Your HTTP requests go through a proxy that adds your owner's credentials. Call services as usual. Where a client insists
on a key, give it \`${PLACEHOLDER}\`. Never ask for a real one.

When the proxy itself refuses a request, the answer has an \`x-humr-error\` header, and a JSON body whose \`message\`
says why. Pass that on to your owner. A request may be held for a few minutes while your owner approves it.
`;

/** Sorted by name, so that the same grants always give the same result. */
export async function placeholderVariables(
  scope: Scope,
  providers: Providers,
  agent: AgentRow,
): Promise<Record<string, string>> {
  const { secrets, connections } = await loadGranted(scope, agent);
  const mappings = [
    ...secrets.flatMap(secretEnvMappings),
    ...connections.flatMap(({ provider }) => providers.get(provider)?.envMappings ?? []),
  ];
  // Of two with one name the later stays, which after reversing is the newer secret's.
  mappings.reverse().sort((a, b) => a.envName.localeCompare(b.envName, "en"));
  return Object.fromEntries(mappings.map(({ envName, placeholder }) => [envName, placeholder]));
}

export const containerRoutes: Routes<OwnerCall> = {
  "GET /container-config": ({ change, config, request }) =>
    change(async (scope) => {
      const identifier = identifierSchema.optional().safeParse(request.query.agent || undefined);
      if (!identifier.success) throw notFound("agent");
      const agent = await (identifier.data
        ? requireAgent(scope, { identifier: identifier.data })
        : ensureDefaultAgent(scope));
      const placeholders = await placeholderVariables(scope, config.OAUTH_PROVIDERS, agent);
      const { protocol, host } = new URL(config.PROXY_URL);
      const proxyUrl = `${protocol}//x:${openToken(scope, agent)}@${host}`;
      const env = {
        ...(!placeholders.CLAUDE_CODE_OAUTH_TOKEN && { ANTHROPIC_API_KEY: PLACEHOLDER }),
        ...placeholders,
        HTTPS_PROXY: proxyUrl,
        HTTP_PROXY: proxyUrl,
        https_proxy: proxyUrl,
        http_proxy: proxyUrl,
        NODE_EXTRA_CA_CERTS: CA_PATH,
        NODE_USE_ENV_PROXY: "1",
        GIT_TERMINAL_PROMPT: "0",
        GIT_HTTP_PROXY_AUTHMETHOD: "basic",
      };
      return { env, caCertificate: readCaBundle(config), caCertificateContainerPath: CA_PATH };
    }),

  "GET /skill/gateway": ({ response }) => response.type("text/markdown").send(SKILL),
};
