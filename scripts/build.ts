// Builds dist/: the `humr` command with its libraries bundled in, and the UI in dist/web/.
import { execFileSync } from "node:child_process";
import { existsSync, rmSync } from "node:fs";
import { build } from "esbuild";

rmSync("dist", { recursive: true, force: true });

await build({
  entryPoints: { humr: "cli/src/main.ts" },
  outdir: "dist",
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

if (existsSync("gateway/web/index.html")) {
  execFileSync("vite", ["build", "gateway/web", "--outDir", "../../dist/web", "--logLevel", "warn"], {
    stdio: "inherit",
  });
}
