// npm's `prepare` script, the only one that runs when Humr is installed from git. It starts on the machine's own Node.
import { execFileSync } from "node:child_process";
import { existsSync, lstatSync, mkdirSync, realpathSync, rmSync, unlinkSync } from "node:fs";
import { join } from "node:path";

const { npm_command: command, npm_config_local_prefix: project, npm_config_global_prefix: prefix } = process.env;
const isHere = (path) => Boolean(path) && existsSync(path) && realpathSync(path) === realpathSync(".");
const run = (program, ...args) => execFileSync(program, args, { stdio: ["ignore", process.stderr, process.stderr] });

/**
 * npm sets up its temporary clone with an `npm install` that inherits `--global`. That one installs no dependency, and
 * puts a link to the clone where the package is about to be unpacked, so the package would vanish with the clone.
 */
function undoGlobalLink() {
  const target = join(prefix, "lib/node_modules/humr");
  if (!isHere(target) || !lstatSync(target).isSymbolicLink()) return;
  unlinkSync(target);
  mkdirSync(target);
}

const isInstalled = existsSync("node_modules/.package-lock.json");
if (isHere(project) && !["pack", "publish"].includes(command)) {
  // Dependencies are being installed, in a checkout or in npm's clone. Neither needs a build yet.
  if (process.env._PACOTE_NO_PREPARE_) undoGlobalLink();
  else if (isInstalled) await import("./link-node.js");
} else {
  if (!isInstalled) {
    const local = ["--global=false", "--location=project", "--include=dev", "--include=optional"];
    run("npm", "ci", ...local, "--ignore-scripts", "--prefer-offline");
  }
  run(process.execPath, "scripts/package/link-node.js");
  // npm has put node_modules/.bin first on the PATH, so this is Node 24.
  run("node", "scripts/build.ts", "--declarations");
  // Without their install scripts they would not serve the tests, and npm would read them all before it packs.
  if (!isInstalled) rmSync("node_modules", { recursive: true });
}
