import type { Writable } from "node:stream";
import type { Logger } from "@humr/lib/logger";
import type { MaintenanceConfig } from "@humr/onecli/settings";
import type { Command } from "commander";
import { EXIT } from "../exit.ts";

export function addOnecliCommands(program: Command): void {
  program
    .command("onecli")
    .description("serve the credential store's API")
    .action(async () => {
      const { runService } = await import("@humr/lib/run-service");
      const { apiSettings } = await import("@humr/onecli/settings");
      const { startApi } = await import("@humr/onecli/api/start");
      await runService("onecli", apiSettings(process.env), startApi);
    });

  program
    .command("proxy")
    .description("serve the proxy that adds credentials to agents' requests")
    .action(async () => {
      const { runService } = await import("@humr/lib/run-service");
      const { proxySettings } = await import("@humr/onecli/settings");
      const { startProxy } = await import("@humr/onecli/proxy/start");
      await runService("proxy", proxySettings(process.env), startProxy);
    });
}

export function addOnecliAdminCommands(admin: Command): void {
  admin
    .command("migrate")
    .description("create or update the credential store's tables")
    .action(async () => {
      const { migrateStore } = await import("@humr/onecli/store/migrate");
      await maintain("migrate", process.stdout, migrateStore);
    });

  admin
    .command("rotate-key")
    .description("re-encrypt stored credentials under SECRET_ENCRYPTION_KEY, while the services run")
    .addHelpText("after", "\nThe old key goes in SECRET_ENCRYPTION_OTHER_KEYS. Exits with 1 while any value needs it.")
    .action(async () => {
      const { rotateKey } = await import("../admin/rotate-key.ts");
      const { currentKeyId, reencrypted, unreadable, otherKeys } = await maintain(
        "rotate-key",
        process.stderr,
        rotateKey,
      );
      console.log(`Re-encrypted ${reencrypted} values under key ${currentKeyId}.`);
      for (const row of unreadable) console.log(`Cannot decrypt ${row}: it was altered. Replace or delete it.`);
      for (const { keyId, remaining } of otherKeys) {
        if (remaining === 0) console.log(`Key ${keyId} is retired: no value uses it.`);
        else {
          console.log(`Key ${keyId} still protects ${remaining} values. Keep it, and run this again.`);
          process.exitCode = EXIT.failed;
        }
      }
    });
}

async function maintain<Result>(
  name: string,
  log: Writable,
  task: (config: MaintenanceConfig, logger: Logger) => Promise<Result>,
): Promise<Result> {
  const { parseConfig } = await import("@humr/lib/config");
  const { createLogger } = await import("@humr/lib/logger");
  const { maintenanceSettings } = await import("@humr/onecli/settings");
  return task(parseConfig(maintenanceSettings, process.env), createLogger(name, "info", log));
}
