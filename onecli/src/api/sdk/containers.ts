/** For clients that start containers themselves, as the SDK does. */
import { identifierSchema } from "@humr/lib/onecli/common";
import { notFound } from "../../errors.ts";
import { PLACEHOLDER } from "../../match/destinations.ts";
import { ensureDefaultAgent, openToken, requireAgent } from "../../store/agents.ts";
import { readCaBundle } from "../ca-bundle.ts";
import { placeholderVariables } from "../placeholders.ts";
import type { OwnerCall, Routes } from "../route.ts";

const CA_PATH = "/tmp/humr-ca.pem";

const SKILL = `# Calling services

Your HTTP requests go through a proxy that adds your owner's credentials. Call services as usual. Where a client insists
on a key, give it \`${PLACEHOLDER}\`. Never ask for a real one.

When the proxy itself refuses a request, the answer has an \`x-humr-error\` header, and a JSON body whose \`message\`
says why. Pass that on to your owner. A request may be held for a few minutes while your owner approves it.
`;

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
