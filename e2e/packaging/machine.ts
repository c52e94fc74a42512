// The machine as it is outside the checkout: its own Node and npm, and nothing that `make` or npm has added.
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";
import { succeeds } from "../access/support.ts";
import { run } from "../support/cluster.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export const MACHINE_ENV = {
  PATH: process.env.PATH.split(delimiter)
    .filter((folder) => !folder.endsWith(join("node_modules", ".bin")))
    .join(delimiter),
  NODE_OPTIONS: "",
  NODE_PATH: "",
};

/** Runs a command line in a folder. Its arguments are "$1" and so on. */
export function runIn(folder, line, { args = [], env, ...options } = {}) {
  const script = `cd "$0" && ${line}`;
  return run("bash", ["-c", script, folder, ...args], {
    timeoutMs: 600_000,
    env: { ...MACHINE_ENV, ...env },
    ...options,
  });
}

/** A repository with one commit of the checkout as it is now, committed or not. Returns its URL. */
export async function commitCheckout(repository) {
  const steps = [
    'git init --quiet "$1"',
    'export GIT_DIR="$1/.git" GIT_WORK_TREE=.',
    "git add --all",
    "git -c user.name=test -c user.email=test@example.com -c commit.gpgsign=false commit --quiet --message test",
  ];
  await succeeds(runIn(ROOT, steps.join(" && "), { args: [repository] }));
  return `git+file://${repository}`;
}
