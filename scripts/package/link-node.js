// Links this platform's Node 24 as node_modules/.bin/node. It starts on the machine's own Node.
// Each platform's package claims that link, and npm 10 deletes it along with the packages that it leaves out.
import { existsSync, mkdirSync, rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";

const platform = `${process.platform}-${process.arch}`;
const installed = [`node-${platform}`, `node-bin-${platform}`].find((name) =>
  existsSync(join("node_modules", name, "bin/node")),
);

if (installed) {
  mkdirSync("node_modules/.bin", { recursive: true });
  rmSync("node_modules/.bin/node", { force: true });
  symlinkSync(join("..", installed, "bin/node"), "node_modules/.bin/node");
} else if (parseInt(process.versions.node) < 24) {
  console.error(
    `Humr builds on Node 24. This is Node ${process.versions.node}, and npm has installed no other for ${platform}.\n` +
      "Run `npm ci --include=optional`, or install Node 24.",
  );
  process.exitCode = 1;
}
