import { join } from "node:path";
import { expect } from "@playwright/test";
import { parseAllDocuments } from "yaml";
import { run } from "../support/cluster.ts";

const CHART = join(import.meta.dirname, "../../charts/humr");
export const helmTemplate = (...settings) =>
  run("helm", [
    "template",
    "humr",
    CHART,
    "--namespace",
    "humr",
    ...settings.map((setting) => (setting.startsWith("--") ? setting : `--set=${setting}`)),
  ]);

export async function render(...settings) {
  const { code, stdout, stderr } = await helmTemplate("global.publicUrl=https://humr.example.com", ...settings);
  expect(code, stderr).toBe(0);
  const objects = parseAllDocuments(stdout).flatMap((document) => document.toJS() ?? []);
  const all = (kind) => objects.filter((object) => object.kind === kind);
  const one = (kind, name) => all(kind).find(({ metadata }) => metadata.name === name);
  const env = (name) =>
    Object.fromEntries(
      one("Deployment", name).spec.template.spec.containers[0].env.map((entry) => [entry.name, entry.value]),
    );
  return { text: stdout, objects, all, one, env };
}

/** Settings that turn on each optional object. */
export const EVERYTHING = [
  "keycloak.replicas=2,keycloak.demoUsers={demo},global.trustedCaSecret=corp-ca,httpRoute.parentRefs[0].name=public",
  "monitoring.serviceMonitor=true,monitoring.alerts=true,monitoring.dashboard=true,monitoring.labels.team=platform",
  "networkPolicy.metricsFrom[0].podSelector.matchLabels.app=prometheus",
];
