import { Argument, type Command } from "commander";
import type { SecretId } from "../admin/install/secrets.ts";

const SECRET_IDS: SecretId[] = ["encryption", "database", "oidc", "keycloak-admin", "proxy-ca", "demo"];

/** What the chart's hooks run. */
export function addInstallAdminCommands(admin: Command): void {
  admin
    .command("create-secrets")
    .description("generate those of a release's Secrets that do not exist, and never change one that does")
    .addArgument(new Argument("<secret...>", "each is named <release>-<secret>").choices(SECRET_IDS))
    .option("--release <name>", "the Helm release", "humr")
    .option("-n, --namespace <name>", "the release's namespace", "humr")
    .action(async (ids: SecretId[], options: { release: string; namespace: string }) => {
      const { createSecrets } = await import("../admin/install/secrets.ts");
      await createSecrets(ids, { ...options, print: console.log });
    });

  admin
    .command("converge-realm")
    .description("bring a Keycloak realm's settings, clients and roles in line with a realm file")
    .addHelpText("after", "\nReads REALM_FILE, KEYCLOAK_URL, KEYCLOAK_ADMIN_USERNAME and KEYCLOAK_ADMIN_PASSWORD.")
    .action(async () => {
      const { convergeRealm } = await import("../admin/install/converge-realm.ts");
      await convergeRealm(process.env, console.log);
    });
}
