#!/usr/bin/env node
import { CommanderError } from "commander";
import { EXIT } from "./exit.ts";
import { buildProgram } from "./program.ts";

try {
  await buildProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? EXIT.ok : EXIT.usage;
  else {
    const { describeError } = await import("@humr/lib/errors");
    console.error(`humr: ${describeError(error)}`);
    process.exitCode = EXIT.failed;
  }
}
