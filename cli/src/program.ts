// Command files load what they need inside their actions, so that start-up stays quick and works on Node 20.
import { Command } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { addAccountCommands } from "./commands/account.ts";
import { addGatewayCommands } from "./commands/gateway.ts";
import { addInstallAdminCommands } from "./commands/install.ts";
import { addIsolationAdminCommands } from "./commands/isolation.ts";
import { addManifestCommands } from "./commands/manifests.ts";
import { addMigrationAdminCommands } from "./commands/migration.ts";
import { addOnecliAdminCommands, addOnecliCommands } from "./commands/onecli.ts";
import { addOperatorCommands } from "./commands/operator.ts";
import { addRuntimeCommands } from "./commands/runtime.ts";
import { requireNewerNode } from "./node-version.ts";

const SERVER_SIDE = "Services and administration, on Node 24:";

export function buildProgram(): Command {
  const program = new Command("humr")
    .description("Many people's AI agents on one Kubernetes cluster.")
    .version(manifest.version)
    .showHelpAfterError("Add --help for usage.")
    .exitOverride();

  addAccountCommands(program.commandsGroup("Your account:"));
  addManifestCommands(program.commandsGroup("Manifests, offline:"));

  program.commandsGroup(SERVER_SIDE);
  addGatewayCommands(program);
  addOperatorCommands(program);
  addOnecliCommands(program);
  addRuntimeCommands(program);

  const admin = program.command("admin").description("tasks for the cluster's administrator");
  addOnecliAdminCommands(admin);
  addIsolationAdminCommands(admin);
  addInstallAdminCommands(admin);
  addMigrationAdminCommands(admin);

  program.commands.filter((command) => command.helpGroup() === SERVER_SIDE).forEach(requireNewerNode);

  return program;
}
