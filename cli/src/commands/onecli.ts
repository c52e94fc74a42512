import type { Command } from "commander";

export function addOnecliCommands(_parent: Command): void {
  // No commands yet.
}

export function addOnecliAdminCommands(_parent: Command): void {
  // No commands yet.
}
