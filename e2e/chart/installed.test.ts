import { expect, test } from "@playwright/test";
import { get, IN_RELEASE, isReady, kubectl, list, psql, run, tryKubectl } from "../support/cluster.ts";
import { EVERYTHING, render } from "./support.ts";

test("both namespaces enforce Pod Security restricted", async () => {
  const dryRun = (namespace) => tryKubectl(["run", "root", "--image=x", "--dry-run=server", "--namespace", namespace]);
  expect((await dryRun("default")).code).toBe(0);
  for (const namespace of ["humr", "humr-agents"]) {
    expect((await dryRun(namespace)).stderr).toContain('violates PodSecurity "restricted');
  }
});

test("each database role can connect to its own database alone, and no server holds the maintenance role", async () => {
  const rows = await psql(
    "postgres",
    `select rolname || ' ' || datname from pg_roles, pg_database
     where rolcanlogin and not rolsuper and has_database_privilege(rolname, datname, 'connect') order by 1`,
  );
  expect(rows.trim().split("\n")).toEqual([
    "gateway gateway",
    "keycloak keycloak",
    "onecli onecli",
    "onecli_maintenance onecli",
  ]);

  const specs = (await list("deployments", ...IN_RELEASE)).map(({ spec }) => spec.template.spec);
  expect(JSON.stringify(specs.map(({ initContainers }) => initContainers))).toContain("onecli-maintenance");
  expect(JSON.stringify(specs.map(({ containers }) => containers))).not.toContain("onecli-maintenance");
});

test("helm test proves the isolation, and leaves no right behind", async () => {
  const { code, stdout, stderr } = await run("helm", ["test", "humr", ...IN_RELEASE]);
  const log = await tryKubectl(["logs", "humr-isolation-test", ...IN_RELEASE]);
  await tryKubectl(["delete", "pod", "humr-isolation-test", ...IN_RELEASE]);
  expect(code, stdout + stderr + log.stdout).toBe(0);
  expect(await get("rolebinding", "humr-isolation-test", ...IN_RELEASE)).toBeUndefined();
});

test("the alerts and the dashboard ask only for metrics that the services serve, of this release", async () => {
  const { one } = await render(...EVERYTHING);
  const { metadata, data } = one("ConfigMap", "humr-dashboard");
  expect(metadata.labels).toMatchObject({ grafana_dashboard: "1", team: "platform" });
  const { panels } = JSON.parse(Object.values(data)[0]);
  const queries = [
    ...one("PrometheusRule", "humr-alerts").spec.groups[0].rules,
    ...panels.flatMap(({ targets }) => targets),
  ];
  for (const { expr } of queries) expect(expr).toContain('{namespace="humr", job="humr-metrics"');

  const selector = "app.kubernetes.io/component in (gateway,operator,onecli,onecli-proxy)";
  const pages = (await list("pods", "--selector", selector, ...IN_RELEASE))
    .filter(isReady)
    .map(({ metadata }) =>
      kubectl(["get", "--raw", `/api/v1/namespaces/humr/pods/${metadata.name}:9090/proxy/metrics`]),
    );
  const served = (await Promise.all(pages)).join("").match(/(?<=^# TYPE )\w+/gm);
  const asked = queries.flatMap(({ expr }) => expr.match(/\w+(?=\{)/g)).filter((name) => name !== "up");
  expect(asked.length).toBeGreaterThan(20);
  expect(asked.filter((name) => !served.includes(name.replace(/_(count|bucket)$/, "")))).toEqual([]);
});
