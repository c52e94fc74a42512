import { fileURLToPath } from "node:url";
import type { Command } from "commander";

export function addGatewayCommands(parent: Command): void {
  parent
    .command("gateway")
    .description("serve login, the API, the UI and the relay")
    .action(async () => {
      const { runService } = await import("@humr/lib/run-service");
      const { gatewaySettings } = await import("@humr/gateway/config");
      const { startGateway } = await import("@humr/gateway/start");
      // The build puts the UI beside the bundle.
      const webDirectory = fileURLToPath(new URL("web", import.meta.url));
      await runService("gateway", gatewaySettings, (config, service) => startGateway(config, service, webDirectory));
    });
}
