import { globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "@jest/globals";
import ts from "typescript";

function resolve(file, source) {
  if (source.startsWith(".")) return join(dirname(file), source);
  const [, workspace, path] = /^@humr\/(\w+)\/(.+)/.exec(source) ?? [];
  return path && `${workspace}/${path.startsWith("test/") ? "" : "src/"}${path}.ts`;
}

/** Imports of types and dynamic imports count too: the reader has to follow them all the same. */
function findCircles(texts) {
  const [circles, finished] = [[], new Set()];
  function visit(file, trail) {
    if (trail.includes(file)) return circles.push([...trail.slice(trail.indexOf(file)), file].join(" > "));
    if (finished.has(file) || !texts.has(file)) return;
    const { importedFiles } = ts.preProcessFile(texts.get(file));
    for (const { fileName } of importedFiles) visit(resolve(file, fileName), [...trail, file]);
    finished.add(file);
  }
  for (const file of texts.keys()) visit(file, []);
  return circles;
}

test("a circle is found through types, re-exports, dynamic imports and workspaces, and a shared import is none", () => {
  const texts = new Map([
    ["lib/src/a.ts", 'import type { B } from "./deep/b.ts"; import "./common.ts";'],
    ["lib/src/deep/b.ts", 'export * from "@humr/crds/c"; import "../common.ts";'],
    ["crds/src/c.ts", 'await import("@humr/lib/a");'],
    ["lib/src/common.ts", 'import "node:fs";'],
  ]);
  expect(findCircles(texts)).toEqual(["lib/src/a.ts > lib/src/deep/b.ts > crds/src/c.ts > lib/src/a.ts"]);
});

test("no file imports itself through others", () => {
  const files = globSync("**/*.{ts,tsx,js}", { exclude: ["**/node_modules", "**/dist"] });
  expect(files).toContain("lib/src/kube/client.ts");
  expect(findCircles(new Map(files.map((file) => [file, readFileSync(file, "utf8")])))).toEqual([]);
});
