import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { FileError, readText } from "../manifests/read.ts";
import { CommandError } from "./errors.ts";

function promptUnseen(question: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const prompt = createInterface({ input: process.stdin, output: nowhere, terminal: true, historySize: 0 });
  process.stderr.write(question);
  const lines: string[] = [];
  return new Promise((resolve) => {
    // All that was pasted is read, so that a second line is refused and not left for the shell to run.
    prompt.on("line", (line) => {
      if (lines.push(line) === 1) setImmediate(() => prompt.close());
    });
    prompt.on("close", () => {
      process.stderr.write("\n");
      resolve(lines.length > 0 ? [...lines, prompt.line].join("\n") : "");
    });
  });
}

/** From a hidden prompt, or else from standard input. Never from an argument, which `ps` and the shell's history show. */
export async function readSecret(): Promise<string> {
  const reading = process.stdin.isTTY ? promptUnseen("Value (not shown): ") : readText("-");
  const text = await reading.catch((error: unknown) => {
    throw error instanceof FileError ? new CommandError("failed", `Standard input ${error.message}.`) : error;
  });
  const value = text.trim();
  if (!value) throw new CommandError("failed", "No value was given. Type it at the prompt, or pipe it in.");
  if (/[\r\n]/.test(value)) throw new CommandError("failed", "The value has several lines, and must be one.");
  return value;
}
