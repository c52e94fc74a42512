// Builds dist/: the `humr` command with its libraries bundled in, and the UI in dist/web/.
// --declarations adds the API's types, and --in names the folder that gets dist/.
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { build } from "esbuild";

const { values } = parseArgs({ options: { declarations: { type: "boolean" }, in: { type: "string", default: "." } } });
const dist = resolve(values.in, "dist");

rmSync(dist, { recursive: true, force: true });

await build({
  entryPoints: { humr: "cli/src/main.ts" },
  outdir: dist,
  bundle: true,
  // A command loads only the chunks that it uses.
  splitting: true,
  format: "esm",
  platform: "node",
  target: "node20",
  sourcemap: true,
  sourcesContent: false,
  external: ["pg-native", "bufferutil", "utf-8-validate"],
  // Bundled CommonJS libraries call `require` for Node's own modules.
  banner: {
    js: 'import { createRequire as _createRequire } from "node:module"; const require = _createRequire(import.meta.url);',
  },
  logLevel: "warning",
});

execFileSync("vite", ["build", "gateway/web", "--outDir", join(dist, "web"), "--emptyOutDir", "--logLevel", "warn"], {
  stdio: "inherit",
});

if (values.declarations) {
  const { buildDeclarations } = await import("./package/declarations.ts");
  writeFileSync(join(dist, "api.d.ts"), await buildDeclarations());
}
