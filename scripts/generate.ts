// Writes the files that are made from source. With --check it writes nothing, and fails if any of them differs.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { parseArgs } from "node:util";
import { buildCustomResourceDefinition, CUSTOM_RESOURCES } from "@humr/crds/definitions";
import { API_GROUP } from "@humr/crds/labels";
import { formatYaml } from "@humr/crds/yaml";
import { buildChartReference } from "./chart-reference.ts";

const CRD_FOLDERS = ["crds", "charts/humr/crds"];
const HEADER = "# Generated from crds/src by `make generate`. Do not edit.\n";

const { check } = parseArgs({ options: { check: { type: "boolean" } } }).values;
process.chdir(join(import.meta.dirname, ".."));

/** Each file's text by its path. Undefined for one that should not exist. */
const files = new Map<string, string | undefined>();

for (const folder of CRD_FOLDERS) {
  const present = existsSync(folder) ? readdirSync(folder) : [];
  for (const name of present.filter((each) => each.endsWith(".yaml"))) files.set(join(folder, name), undefined);
  for (const resource of CUSTOM_RESOURCES) {
    const text = HEADER + formatYaml(buildCustomResourceDefinition(resource));
    files.set(join(folder, `${resource.plural}.${API_GROUP}.yaml`), text);
  }
}

const chart = buildChartReference(readFileSync("charts/humr/values.yaml", "utf8"));
files.set("charts/humr/values.schema.json", chart.schema);
files.set("docs/chart-values.md", chart.page);

files.set("charts/humr/charts/keycloak/theme/logo.svg", readFileSync("gateway/web/src/logo.svg", "utf8"));

for (const [path, text] of files) {
  if (text === (existsSync(path) ? readFileSync(path, "utf8") : undefined)) continue;
  if (check) {
    console.error(`${path} is out of date. Run \`make generate\`.`);
    process.exitCode = 1;
  } else if (text === undefined) {
    rmSync(path);
    console.log(`Removed ${path}`);
  } else {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
    console.log(`Wrote ${path}`);
  }
}
