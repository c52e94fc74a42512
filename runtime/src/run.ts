import { spawn, type ChildProcess } from "node:child_process";
import { constants, homedir } from "node:os";
import { resolve } from "node:path";
import { describeError } from "@humr/lib/errors";
import { startRuntime, type RuntimeOptions } from "./runtime.ts";

const NOT_RUNNABLE = 127;

/** Resolves with the code that a shell would report. */
function exitOf(child: ChildProcess): Promise<number> {
  return new Promise((done) => {
    child.on("exit", (code, signal) => done(signal ? 128 + constants.signals[signal] : (code ?? 0)));
    child.on("error", (error) => {
      console.error(`humr: The template's command cannot be run: ${describeError(error)}`);
      done(NOT_RUNNABLE);
    });
  });
}

/** The pod's main process. It ends with the command beside it, as a container would, or when it is told to. */
export async function runRuntime(flags: Omit<RuntimeOptions, "home" | "onLog">, beside: string[]): Promise<void> {
  const onLog = (output: Buffer | string): void => void process.stderr.write(output);
  const runtime = await startRuntime({ ...flags, home: resolve(homedir()), onLog });
  console.log(`humr: The runtime listens on port ${runtime.port}.`);

  const [program, ...args] = beside;
  const child = program === undefined ? undefined : spawn(program, args, { stdio: "inherit" });
  const told = new Promise<NodeJS.Signals>((done) => process.on("SIGTERM", done).on("SIGINT", done));
  const exited = child && exitOf(child);
  const end = await Promise.race([told, ...(exited ? [exited] : [])]);
  runtime.stop();
  if (typeof end === "string") child?.kill(end);
  await exited;
  process.exitCode = typeof end === "number" ? end : 0;
}
