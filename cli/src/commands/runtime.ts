import { RUNTIME } from "@humr/crds/runtime";
import { tryParseJson } from "@humr/lib/json";
import { InvalidArgumentError, type Command } from "commander";

interface Flags {
  agent?: string[];
  workdir: string;
  port: number;
  listenAll?: boolean;
}

function parseCommand(text: string): string[] {
  const words = tryParseJson(text);
  if (Array.isArray(words) && words.length > 0 && words.every((word) => typeof word === "string")) return words;
  throw new InvalidArgumentError('It must be a JSON list of words, such as ["opencode","acp"].');
}

function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError("It must be a number up to 65535.");
}

export function addRuntimeCommands(parent: Command): void {
  parent
    .command("runtime")
    .description("hold an agent's conversations, files and terminals, as the main process of its pod")
    .argument("[command...]", "a program to run beside it, after --. When that exits, so does the runtime")
    .option("--agent <json>", 'the command that speaks ACP, such as ["opencode","acp"]', parseCommand)
    .option("--workdir <folder>", "where the agent and terminals start, relative to HOME", ".")
    .option("--port <number>", "the port to listen on", parsePort, RUNTIME.port)
    .option("--listen-all", "listen on every address, not only on loopback. The runtime asks nobody to log in")
    .action(async (beside: string[], flags: Flags) => {
      const { runRuntime } = await import("@humr/runtime/run");
      await runRuntime(flags, beside);
    });
}
