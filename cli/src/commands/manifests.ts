import type { Command } from "commander";

export function addManifestCommands(_parent: Command): void {
  // No commands yet.
}
