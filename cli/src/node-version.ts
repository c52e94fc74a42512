import type { Command } from "commander";

/** The services and the admin tasks load undici 8, and use Node 24's own additions. */
const NEEDED_MAJOR = 24;

/** Has a command and its subcommands refuse an older Node, on which they would fail somewhere inside a library. */
export function requireNewerNode(command: Command): void {
  command.hook("preAction", () => {
    const { node } = process.versions;
    if (Number.parseInt(node) >= NEEDED_MAJOR) return;
    const need = `"humr ${command.name()}" needs Node ${NEEDED_MAJOR} or later, and this is Node ${node}.`;
    throw new Error(`${need} Install a newer Node, or run the command in Humr's image.`);
  });
}
