// Prints CI's totals from the runners' own reports. Plain JavaScript, so that it works even when the install failed.
// Usage: totals.js REPORT_FOLDER [FAILED_STAGE...]
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

const [folder, ...failedStages] = process.argv.slice(2);
const read = (name) => (existsSync(join(folder, name)) ? JSON.parse(readFileSync(join(folder, name), "utf8")) : {});

const jest = read("test.json");
const playwright = read("e2e.json").stats ?? {};
const passed = (jest.numPassedTests ?? 0) + (playwright.expected ?? 0);
// A test that was skipped or never reached has not passed.
const failures = {
  test: (jest.numTotalTests ?? 0) - (jest.numPassedTests ?? 0) + (jest.numRuntimeErrorTestSuites ?? 0),
  e2e: (playwright.unexpected ?? 0) + (playwright.flaky ?? 0) + (playwright.skipped ?? 0),
};
// A stage that failed with no test to blame counts as one failure.
for (const stage of failedStages) failures[stage] ||= 1;
const failed = Object.values(failures).reduce((sum, count) => sum + count);

if (failedStages.length > 0) console.log(`Failed stages: ${failedStages.join(", ")}`);
console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed === 0 && passed > 0 ? 0 : 1;
