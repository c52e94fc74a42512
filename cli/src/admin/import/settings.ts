import { setting } from "@humr/lib/config";
import { keyringSettings } from "@humr/lib/keyring";
import { maintenanceSettings } from "@humr/onecli/settings";
import { z } from "zod";

/** Enough of OAUTH_PROVIDERS to tell where a connection belongs. The clients' secrets are not needed. */
const providerSchema = z.object({
  preset: z.string().optional(),
  baseUrl: setting.url.optional(),
  clientId: z.string(),
});
export type KnownProviders = Partial<Record<string, z.infer<typeof providerSchema>>>;

export const importSettings = maintenanceSettings.extend({
  UPSTREAM_DATABASE_URL: setting.postgresUrl,
  UPSTREAM_DATABASE_PASSWORD: setting.text.optional(),
  UPSTREAM_ENCRYPTION_KEY: keyringSettings.SECRET_ENCRYPTION_KEY,
  OAUTH_PROVIDERS: setting.json(z.record(z.string(), providerSchema)).default({}),
});
export type ImportConfig = z.infer<typeof importSettings>;
