import { InvalidArgumentError, type Command } from "commander";
import type { ScheduleNextOptions } from "../manifests/schedule-next.ts";
import type { ValidateOptions } from "../manifests/validate.ts";

const MAX_RUNS = 10_000;

function parseCount(text: string): number {
  const count = /^\d+$/.test(text.trim()) ? Number(text) : 0;
  if (count < 1 || count > MAX_RUNS) throw new InvalidArgumentError(`It must be a whole number from 1 to ${MAX_RUNS}.`);
  return count;
}

function requireText(text: string): string {
  if (!text) throw new InvalidArgumentError("It cannot be empty.");
  return text;
}

export function addManifestCommands(parent: Command): void {
  parent
    .command("validate")
    .description("check instances, schedules, templates and tenants as the cluster would")
    .argument("<file...>", "YAML or JSON manifests; - is standard input")
    .option("--strict", "fail on warnings too")
    .option("--json", "print the results as JSON")
    .addHelpText("after", "\nExample:\n  humr validate agents/*.yaml\n\nExits with 1 if any file has a fault.")
    .action(async (files: string[], options: ValidateOptions) => {
      const { validate } = await import("../manifests/validate.ts");
      process.exitCode = await validate(files, options);
    });

  parent
    .command("schedule")
    .description("see when a schedule runs")
    .command("next")
    .description("print a schedule's coming runs, one UTC time a line")
    .argument("<file>", "a manifest that holds the schedule; - is standard input")
    .option("--from <time>", "print the runs after this time, which is UTC unless it has an offset (default: now)")
    .option("--count <n>", "how many runs to print", parseCount, 5)
    .option("--name <name>", "which schedule, if the file holds several")
    .addHelpText("after", "\nExample:\n  humr schedule next digest.yaml --from 2030-03-30T00:00:00Z --count 3")
    .action(async (file: string, options: ScheduleNextOptions) => {
      const { scheduleNext } = await import("../manifests/schedule-next.ts");
      process.exitCode = await scheduleNext(file, options);
    });

  parent
    .command("owner")
    .description("print the value of the label humr.ai/owner for a user")
    .argument("<sub>", "the sub claim of the user's tokens", requireText)
    .addHelpText("after", '\nExample:\n  kubectl get configmaps -l "humr.ai/owner=$(humr owner f:ldap:ada)"')
    .action(async (text: string) => {
      const { ownerLabel } = await import("@humr/crds/owner");
      const { subjectSchema } = await import("@humr/crds/subject");
      console.log(ownerLabel(subjectSchema.parse(text)));
    });
}
