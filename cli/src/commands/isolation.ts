import type { Command } from "commander";

export function addIsolationAdminCommands(_parent: Command): void {
  // No commands yet.
}
