// Builds dist/: the `humr` command with its libraries bundled in, the UI in dist/web/, and in dist/runtime/
// `humr runtime` alone, for agents' images.
// --declarations adds the API's types, and --in names the folder that gets dist/.
import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { build, type BuildOptions } from "esbuild";

const { values } = parseArgs({ options: { declarations: { type: "boolean" }, in: { type: "string", default: "." } } });
const dist = resolve(values.in, "dist");

rmSync(dist, { recursive: true, force: true });

const common: BuildOptions = {
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20",
  sourcemap: true,
  sourcesContent: false,
  external: ["pg-native", "bufferutil", "utf-8-validate", "@lydell/node-pty"],
  // Bundled CommonJS libraries call `require` for Node's own modules.
  banner: {
    js: 'import { createRequire as _createRequire } from "node:module"; const require = _createRequire(import.meta.url);',
  },
  logLevel: "warning",
};

await Promise.all([
  // A command loads only the chunks that it uses.
  build({ ...common, entryPoints: { humr: "cli/src/main.ts" }, outdir: dist, splitting: true }),
  // Node keeps a program's text in memory, and this one runs in every agent's pod.
  build({
    ...common,
    entryPoints: { runtime: "cli/src/runtime-main.ts" },
    outdir: join(dist, "runtime"),
    minifyWhitespace: true,
    minifySyntax: true,
    sourcemap: false,
  }),
]);

execFileSync("vite", ["build", "gateway/web", "--outDir", join(dist, "web"), "--emptyOutDir", "--logLevel", "warn"], {
  stdio: "inherit",
});

if (values.declarations) {
  const { buildDeclarations } = await import("./package/declarations.ts");
  writeFileSync(join(dist, "api.d.ts"), await buildDeclarations());
}
