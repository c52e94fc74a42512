import { createSecretSchema } from "@humr/lib/onecli/secrets";
import type { z } from "zod";
import { check, fieldsOf, skip, UNREADABLE, type Translation } from "./translation.ts";
import { openUpstream } from "./upstream-cipher.ts";
import type { Row } from "./upstream-tables.ts";

export type SecretInput = z.infer<typeof createSecretSchema>;

export function translateSecret(row: Row<"secrets">, key: Buffer): Translation<SecretInput> {
  const { name, type, host_pattern: hostPattern, path_pattern: pathPattern } = row;
  if (hostPattern === "httpbin.org" && /demo/i.test(name)) return skip("It is the demo that upstream starts with.");
  if (row.encrypted_value === null) return skip("Its value is in 1Password. Its owner adds it as a credential.");
  const value = openUpstream(key, row.encrypted_value);
  if (value === undefined) return UNREADABLE;
  if (type === "openai" && value.trimStart().startsWith("{")) {
    return skip("It is a ChatGPT login, which cannot be sent here. Its owner adds an OpenAI API key.");
  }
  const config = type === "generic" ? fieldsOf(row.injection_config) : {};
  if (config.pathTemplate ?? config.pathRegex) {
    return skip("It goes into the URL's path, which is not supported. The agent itself must hold it, as in env.");
  }
  const injectionConfig = translateInjection(config);
  const { envMappings } = fieldsOf(row.metadata);
  const metadata = { envMappings: envMappings ?? undefined };
  return check(createSecretSchema, { name, type, value, hostPattern, pathPattern, injectionConfig, metadata }, [
    type === "generic" &&
      !injectionConfig &&
      "It named no header, so upstream never sent it. Here it is a bearer token.",
    /:\d+$/.test(hostPattern) && "Its host has a port, so upstream never sent it. Here it is sent to that port.",
    type === "openai" && `It is sent to ${hostPattern} alone, and not to all of OpenAI's hosts.`,
  ]);
}

function translateInjection(config: Record<string, unknown>): object | undefined {
  const { headerName, valueFormat, paramName, paramFormat } = config;
  const expiresAt = config.expiresAt ?? undefined;
  if (headerName) return { headerName, valueFormat: valueFormat || undefined, expiresAt };
  return paramName ? { paramName, paramFormat: paramFormat || undefined, expiresAt } : undefined;
}
