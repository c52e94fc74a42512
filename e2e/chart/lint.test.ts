import { join } from "node:path";
import { expect, test } from "@playwright/test";
import { run } from "../support/cluster.ts";
import { EVERYTHING, render } from "./support.ts";

const CONFIG = join(import.meta.dirname, "../../scripts/kube-linter/config.yaml");
const lint = (input) => run("kube-linter", ["lint", "--config", CONFIG, "-"], { input });

test("kube-linter accepts the chart, by default and with every option", async () => {
  for (const settings of [[], [...EVERYTHING, "keycloak.optimized=true"]]) {
    const { code, stdout, stderr } = await lint((await render(...settings)).text);
    expect(code, stdout + stderr).toBe(0);
    expect(stdout).toContain("No lint errors found");
  }
});

test("kube-linter refuses the chart once a pod may write to its image", async () => {
  const { text } = await render();
  const { code, stdout } = await lint(text.replaceAll("readOnlyRootFilesystem: true", "readOnlyRootFilesystem: false"));
  expect([code, stdout]).toEqual([1, expect.stringContaining("no-read-only-root-fs")]);
});
