import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildPart, combine } from "./combined.ts";
import { renderTable, saveFigures } from "./figures.ts";

const cases = [
  { key: "busyOwnerShare", proxy: [[0.9], [0.8]], relay: [[1]], row: /0\.8 +>= 0\.7 +met$/ },
  { key: "busyOwnerShare", proxy: [[0.9]], relay: [[1], [0.1]], row: /0\.1 +>= 0\.7 +MISSED$/ },
  { key: "neighbourSlowdown", proxy: [[3], [30]], relay: [[9]], row: /30 +<= 25 +MISSED$/ },
  { key: "neighbourSlowdown", proxy: [[3]], row: /3 +<= 25 +undecided: the suite relay has not measured/ },
  { key: "neighbourSlowdown", relay: [[30]], row: /30 +<= 25 +MISSED: the suite proxy has not measured/ },
];

for (const { key, row, ...suites } of cases) {
  test(`${key} of ${JSON.stringify(suites)} is shown as ${row}`, () => {
    const parts = Object.entries(suites).map(([suite, samples]) => buildPart(key, suite, samples));
    expect(renderTable(combine(parts)).split("\n").slice(1)).toEqual([expect.stringMatching(row)]);
  });
}

test("a combined key is saved once both suites have saved their part", () => {
  const directory = mkdtempSync(join(tmpdir(), "humr-figures-"));
  const file = join(directory, "bench.json");
  const save = (suite, value) => {
    saveFigures(file, [buildPart("busyOwnerShare", suite, [[value]])]);
    return JSON.parse(readFileSync(file, "utf8")).busyOwnerShare;
  };
  const saved = [save("proxy", 0.8), save("relay", 0.9), save("proxy", 1)];
  rmSync(directory, { recursive: true });
  expect(saved).toEqual([undefined, 0.8, 0.9]);
});
