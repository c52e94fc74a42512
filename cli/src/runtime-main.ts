// The `humr` of an agent's image, which has only the commands that run there.
import { describeError } from "@humr/lib/errors";
import { Command } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { addRuntimeCommands } from "./commands/runtime.ts";
import { EXIT } from "./exit.ts";

const program = new Command("humr").version(manifest.version);
addRuntimeCommands(program);
await program.parseAsync().catch((error: unknown) => {
  console.error(`humr: ${describeError(error)}`);
  process.exit(EXIT.failed);
});
