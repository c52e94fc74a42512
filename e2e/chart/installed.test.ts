import { expect, test } from "@playwright/test";
import { get, IN_RELEASE, list, psql, run, tryKubectl } from "../support/cluster.ts";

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
