import { envNameSchema, isReservedEnvName } from "@humr/crds/env";
import type { Secret } from "@humr/lib/kube/resources";
import type { Registration } from "@humr/lib/onecli/registrar";
import { digest } from "../digest.ts";
import { childMetadata, NOTE } from "../labels.ts";
import { TOKEN_VARIABLE } from "./children.ts";
import type { Identity } from "./instance.ts";

const MAX_PLACEHOLDERS = 256;

export const secretNameOf = (key: string): string => `agent-${key}`;

/** The pod reads all of it as variables when it starts. Placeholders are kept here so that a new one restarts nothing. */
export function buildSecret(identity: Identity, { accessToken, env }: Omit<Registration, "id">): Secret {
  const placeholders = Object.entries(env)
    .filter(([name]) => envNameSchema.safeParse(name).data === name && !isReservedEnvName(name))
    .slice(0, MAX_PLACEHOLDERS);
  const variables: [string, string][] = [...placeholders, [TOKEN_VARIABLE, accessToken]];
  const data = Object.fromEntries(variables.map(([name, value]) => [name, Buffer.from(value).toString("base64")]));
  return { metadata: childMetadata(identity, secretNameOf(identity.key), { [NOTE.data]: digest(data) }), data };
}
