import type { Command } from "commander";

export function addGatewayCommands(_parent: Command): void {
  // No commands yet.
}
