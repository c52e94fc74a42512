// opencode's settings for an instance. A granted credential shows in its placeholder variable.

type Env = Record<string, string | undefined>;

/** The proxy puts the key in its place. */
const apiKey = "humr:sentinel";

const PRESETS = [
  { id: "anthropic", variable: "ANTHROPIC_API_KEY", model: "claude-sonnet-5-5" },
  { id: "openai", variable: "OPENAI_API_KEY", model: "gpt-6.1-sol" },
  { id: "google", variable: "GEMINI_API_KEY", model: "gemini-pro-latest" },
];

interface Provider {
  id: string;
  model: string;
  settings: object;
}

/** Takes an address as people paste it: without its scheme, or with the route at its end. */
function baseUrlOf(address: string): string {
  const url = address.includes("://") ? address : `https://${address}`;
  return url.replace(/(\/chat\/completions)?\/*$/, "");
}

function compatibleProviders(env: Env): Provider[] {
  const [address, model] = [env.MODEL_URL?.trim(), env.MODEL_NAME?.trim()];
  if (!address || !model) return [];
  const baseURL = baseUrlOf(address);
  const name = URL.parse(baseURL)?.host ?? baseURL;
  const settings = { npm: "@ai-sdk/openai-compatible", name, options: { baseURL, apiKey }, models: { [model]: {} } };
  return [{ id: "compatible", model, settings }];
}

export function settingsFor(env: Env): object {
  const presets = PRESETS.map((preset) => ({ ...preset, settings: { options: { apiKey } } }));
  const known = [...presets.filter(({ variable }) => env[variable]), ...compatibleProviders(env)];
  // With none yet, whichever is granted later works without a restart.
  const providers = known.length > 0 ? known : presets;
  return {
    $schema: "https://opencode.ai/config.json",
    model: providers.map(({ id, model }) => `${id}/${model}`)[0],
    provider: Object.fromEntries(providers.map(({ id, settings }) => [id, settings])),
    // Its maker's hosted models need no key, so code would go there unasked.
    disabled_providers: ["opencode"],
    share: "disabled",
    autoupdate: false,
    permission: { bash: "ask" },
    // The runtime names a conversation after its first message.
    agent: { title: { disable: true } },
  };
}
