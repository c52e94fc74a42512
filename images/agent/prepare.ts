// The template's init script: writes opencode's settings, and makes ~/work a git repository.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, renameSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { settingsFor } from "./settings.ts";

function writeSettings(): void {
  const folder = join(homedir(), ".config/opencode");
  const write = (name: string, text: string): void => {
    writeFileSync(join(folder, `${name}.new`), text);
    renameSync(join(folder, `${name}.new`), join(folder, name));
  };
  mkdirSync(folder, { recursive: true });
  // The user's own opencode.json, beside it or in a project, is read later and wins.
  write("config.json", `${JSON.stringify(settingsFor(process.env), null, 2)}\n`);
  // Otherwise opencode asks npm for its plug-in kit at each start, which a rule would refuse or hold.
  if (!existsSync(join(folder, ".npmrc"))) write(".npmrc", "offline=true\n");
}

function createRepository(): void {
  const cwd = join(homedir(), "work");
  if (existsSync(join(cwd, ".git"))) return;
  mkdirSync(cwd, { recursive: true });
  execFileSync("git", ["init", "--quiet"], { cwd });
  execFileSync("git", ["commit", "--quiet", "--allow-empty", "--message", "Start"], { cwd });
}

// With a full volume the pod must still start, so that its owner can delete files.
for (const step of [writeSettings, createRepository]) {
  try {
    step();
  } catch (error) {
    console.error(`${step.name} failed: ${String(error)}`);
  }
}
