import type { Command } from "commander";

export function addOperatorCommands(parent: Command): void {
  parent
    .command("operator")
    .description("run the reconcilers, the scheduler and the admission webhook")
    .action(async () => {
      const { runService } = await import("@humr/lib/run-service");
      const { operatorSettings, startOperator } = await import("@humr/operator/operator");
      await runService("operator", operatorSettings, startOperator);
    });
}
