import { expect, test } from "@jest/globals";
import { Linter } from "eslint";
import { boundaries } from "./boundaries.js";

const faults = (file, code) => new Linter().verify(code, boundaries, file).map(({ ruleId }) => ruleId);

test.each([
  ["gateway/src/a.js", "@humr/lib/config", true],
  ["gateway/src/api/a.js", "../onecli/client.ts", true],
  ["cli/src/a.js", "@humr/onecli/settings", true],
  ["gateway/src/auth/a.ts", "../http/page.ts", true],
  ["gateway/src/http/a.ts", "../auth/flows.ts", false],
  ["gateway/src/relay/a.ts", "../start.ts", false],
  ["gateway/src/http/a.ts", "@humr/onecli/settings", false],
  ["gateway/src/a.js", "@humr/onecli/settings", false],
  ["gateway/src/a.js", "../../operator/src/queue.ts", false],
  ["onecli/src/a.js", "@humr/crds/labels", false],
  ["crds/src/a.js", "@humr/lib/config", false],
  ["cli/src/a.js", "../../scripts/build.ts", false],
])("%s importing %s: %s", (file, source, allowed) => {
  expect(faults(file, `import "${source}";`)).toEqual(allowed ? [] : ["no-restricted-imports"]);
  expect(faults(file, `await import("${source}");`)).toEqual(allowed ? [] : ["no-restricted-syntax"]);
});
