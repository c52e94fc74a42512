import type { Command } from "commander";

export function addOperatorCommands(_parent: Command): void {
  // No commands yet.
}
