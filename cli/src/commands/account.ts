import type { Command } from "commander";

export function addAccountCommands(_parent: Command): void {
  // No commands yet.
}
