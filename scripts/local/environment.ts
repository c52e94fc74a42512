import { z } from "zod";
import { parseConfig, setting } from "@humr/lib/config";

/** What `.cluster/env` sets. */
export const local = parseConfig(
  z.object({
    HUMR_URL: setting.url,
    HUMR_TLS_URL: setting.url,
    HUMR_CA_FILE: setting.text,
    HUMR_KEYCLOAK_URL: setting.url,
    HUMR_DEMO_PASSWORD: setting.text,
  }),
  process.env,
);

export const RELEASE_NAMESPACE = "humr";
export const AGENTS_NAMESPACE = process.env.HUMR_AGENTS_NAMESPACE ?? "humr-agents";
export const ISSUER = `${local.HUMR_KEYCLOAK_URL}/realms/humr`;
export const GREETER_HOST = "greeter.humr.svc";
export const MODEL_HOST = "model.humr.svc";
