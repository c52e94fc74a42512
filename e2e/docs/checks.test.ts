// What every page of the manual is checked for with kubectl, Helm and the API server. Nothing here changes the cluster.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "@playwright/test";
import { parseAllDocuments } from "yaml";
import { filesIn, PAGES, readYaml, ROOT } from "../../scripts/docs/pages.ts";
import { readCalls } from "../../scripts/docs/shell.ts";
import { fails, OWNER, succeeds } from "../access/support.ts";
import { run, tryKubectl } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";

/** Groups that the manual may use and the local cluster does not serve. */
const NOT_SERVED =
  /^(apiserver\.config\.k8s\.io|cert-manager\.io|gateway\.networking\.k8s\.io|monitoring\.coreos\.com)\//;
const yaml = PAGES.flatMap(readYaml);

/** `attempt` must succeed for each of the manual's items, of which there must be some. */
async function expectAll(items, attempt) {
  expect(items.length).toBeGreaterThan(0);
  const waiting = items.values();
  async function work() {
    for (const item of waiting) {
      const { code, stderr } = await attempt(item);
      expect.soft(code, `${item.place}: ${stderr}`).toBe(0);
    }
  }
  await Promise.all([work(), work(), work()]);
}

test("the API server accepts every manifest", async () => {
  const files = filesIn("examples", ".yaml").map((place) => ({
    place,
    documents: parseAllDocuments(readFileSync(join(ROOT, place), "utf8")).map((document) => document.toJS()),
  }));
  const objects = [...yaml.filter(({ holds }) => holds === "manifests"), ...files]
    .flatMap(({ place, documents }) => documents.map((object) => ({ place, object })))
    .filter(({ object }) => !NOT_SERVED.test(object.apiVersion));

  function dryRun({ object }) {
    // The gateway would add the owner, which an admin must name. The name may be in use here.
    const { labels, name } = object.metadata;
    const owned = labels?.["humr.ai/type"] ? { [OWNER]: "reader", ...labels } : labels;
    const input = JSON.stringify({
      ...object,
      metadata: { ...object.metadata, name: uniqueName(name), labels: owned },
    });
    const namespace = object.metadata.namespace ? ["--namespace", object.metadata.namespace] : [];
    return tryKubectl(["create", "--dry-run=server", "--filename", "-", ...namespace], { input });
  }
  await expectAll(objects, dryRun);

  const { object } = objects.find((each) => each.object.kind === "AgentTemplate");
  expect(await fails(dryRun({ object: { ...object, spec: { ...object.spec, imge: "a" } } }))).toContain("imge");
});

test("the chart renders every snippet of values", async () => {
  const base = join(ROOT, "e2e/docs/values.yaml");
  const render = ({ text }) =>
    run("helm", ["template", "humr", join(ROOT, "charts/humr"), "--values", base, "--values", "-"], { input: text });
  await expectAll(
    yaml.filter(({ holds }) => holds === "values"),
    render,
  );
  expect(await fails(render({ text: "proxy: { rule: [] }" }))).toContain("rule");
});

for (const program of ["kubectl", "helm"]) {
  test(`${program} has the commands and flags`, async () => {
    // Both read every flag and then only print help. It is asked for twice, since a flag before it may take one as its value.
    const askForHelp = ({ args }) => run(program, [...args, "--help", "--help"]);
    const calls = new Map(PAGES.flatMap((page) => readCalls(page, program)).map((call) => [call.text, call]));
    await expectAll([...calls.values()], askForHelp);

    await succeeds(askForHelp({ args: ["get", "--namespace", "a"] }));
    await fails(askForHelp({ args: ["get", "--name-space", "a"] }));
    await fails(askForHelp({ args: ["fetch-all"] }));
  });
}
