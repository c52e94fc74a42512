import { spawnSync } from "node:child_process";
import { parseAllDocuments } from "yaml";
import { z } from "zod";

export interface ChartSettings {
  nodeFlags: string[];
  /** Without what comes from Secrets. */
  env: Record<string, string>;
}

const container = z.object({
  command: z.array(z.string()).default([]),
  env: z.array(z.object({ name: z.string(), value: z.string().optional() })),
});
const deployment = z.object({
  spec: z.object({ template: z.object({ spec: z.object({ containers: z.tuple([container]) }) }) }),
});

/** How the chart starts the proxy, with its default values. */
export function readChartSettings(): ChartSettings {
  const options = ["--set=global.publicUrl=https://humr.example.com", "--show-only=templates/proxy.yaml"];
  const { status, stdout, stderr, error } = spawnSync("helm", ["template", "humr", "charts/humr", ...options], {
    encoding: "utf8",
  });
  if (status !== 0) throw new Error(`This suite needs helm, which could not render the chart: ${error ?? stderr}`);
  const rendered = parseAllDocuments(stdout).find((document) => document.get("kind") === "Deployment");
  const [{ command, env }] = deployment.parse(rendered?.toJS()).spec.template.spec.containers;
  return {
    nodeFlags: command.filter((word) => word.startsWith("--")),
    env: Object.fromEntries(env.flatMap(({ name, value }) => (value === undefined ? [] : [[name, value]]))),
  };
}
