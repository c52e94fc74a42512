import type { Subject } from "@humr/crds/subject";
import { InvalidArgumentError, type Command } from "commander";
import type { AdoptOptions } from "../admin/adopt/run.ts";
import type { ImportOptions } from "../admin/import/run.ts";
import { readSubject } from "../admin/subject.ts";

const IMPORT_HELP = `
Reads these from the environment, and never from arguments:
  UPSTREAM_DATABASE_URL, UPSTREAM_DATABASE_PASSWORD  upstream's database, which is only read
  UPSTREAM_ENCRYPTION_KEY                            upstream's SECRET_ENCRYPTION_KEY
  DATABASE_URL, DATABASE_PASSWORD                    the credential store's database
  SECRET_ENCRYPTION_KEY, OAUTH_PROVIDERS             as the credential store has them

It can be interrupted and run again. Exits with 1 if any item failed.`;

function parseOwner(text: string): Subject {
  const { subject, fault } = readSubject(text);
  if (!subject) throw new InvalidArgumentError(`It ${fault}.`);
  return subject;
}

const withCommonOptions = (command: Command): Command =>
  command
    .option("-n, --namespace <name>", "the agents' namespace", "humr-agents")
    .option("--dry-run", "report what would be done, and change nothing")
    .option("--json", "print the report as JSON");

export function addMigrationAdminCommands(admin: Command): void {
  const adopt = admin
    .command("adopt")
    .description("give single-tenant Humr's instances, schedules and volumes an owner, and convert its templates")
    .option("--owner <sub>", "the owner of all that the mapping leaves out", parseOwner)
    .option("--mapping <file>", 'a CSV file of "instance,owner" lines, or a YAML map; - is standard input');
  withCommonOptions(adopt)
    .addHelpText(
      "after",
      "\nUses the current context of KUBECONFIG. It can be interrupted and run again. Exits with 1 if any item failed.",
    )
    .action(async (options: AdoptOptions) => {
      if (options.owner === undefined && options.mapping === undefined && !options.dryRun) {
        adopt.error("error: give --owner, --mapping or both");
      }
      const { runAdopt } = await import("../admin/adopt/run.ts");
      process.exitCode = await runAdopt(options);
    });

  const importOnecli = admin
    .command("import-onecli")
    .description("give the secrets, rules and connections in an upstream OneCLI database to an owner")
    .requiredOption("--owner <sub>", "who gets them", parseOwner)
    .option("--account <id>", "which of upstream's accounts or projects, if it has several")
    .option("--no-grants", "do not look in the cluster for adopted instances to grant them to");
  withCommonOptions(importOnecli)
    .addHelpText("after", IMPORT_HELP)
    .action(async (options: ImportOptions) => {
      const { runImport } = await import("../admin/import/run.ts");
      process.exitCode = await runImport(options);
    });
}
