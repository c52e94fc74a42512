import { expect, test } from "@playwright/test";
import { apply, get, kubectl, tryKubectl } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
import { humr } from "./support.ts";

const object = (kind, spec, name = "sample") => ({ apiVersion: "humr.ai/v1", kind, metadata: { name }, spec });
const template = (fields, name) => object("AgentTemplate", { image: "example:1", ...fields }, name);
const tenant = (fields, name) => object("Tenant", { subject: "ada", ...fields }, name);
const dryRun = (manifest) =>
  tryKubectl(["apply", "--dry-run=server", "--filename=-", "--output=json"], { input: JSON.stringify(manifest) });

const REFUSED = [
  ["image", template({ image: undefined })],
  ["idleTimout", template({ idleTimout: "1h" })],
  ["idleTimeout", template({ idleTimeout: "soon" })],
  ["port", template({ port: 70_000 })],
  ["env[0].name", template({ env: [{ name: "https_proxy" }] })],
  ["mounts", template({ mounts: [{ path: "/a" }, { path: "/a" }] })],
  ["mounts[0].path", template({ mounts: [{ path: "/a/../b" }] })],
  ["probes.readiness", template({ probes: { readiness: { httpGet: {}, tcpSocket: {} } } })],
  ["trigger.timeout", template({ trigger: { timeout: 0 } })],
  ["trigger.timeout", template({ trigger: { timeout: "0m" } })],
  ["runAsUser", template({ securityContext: { runAsUser: 0 } })],
  ["limits.cpu", template({ resources: { limits: { cpu: 0.5 } } })],
  ["quota.memory", tenant({ quota: { memory: "lots" } })],
  ["quota.instances", tenant({ quota: { instances: -1 } })],
  ["purge needs suspended", tenant({ purge: true })],
];

const validate = async (manifests) => {
  const { stdout } = await humr(["validate", "--json", "-"], JSON.stringify({ kind: "List", items: manifests }));
  return JSON.parse(stdout);
};

test("the API server and humr validate refuse the same templates and tenants, naming the field", async () => {
  const offline = await validate(REFUSED.map(([, manifest]) => manifest));
  for (const [index, [field, manifest]] of REFUSED.entries()) {
    expect(await dryRun(manifest)).toMatchObject({ code: 1, stderr: expect.stringContaining(field) });
    expect(JSON.stringify(offline[index].faults)).toContain(field);
  }
});

test("both fill in the same defaults", async () => {
  const placement = { affinity: { nodeAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [] } } };
  const accepted = [
    template({}),
    template({
      env: [{ name: "PORT" }],
      probes: { readiness: { httpGet: {} } },
      trigger: { command: ["run"] },
      placement,
    }),
    tenant({ quota: { instances: 0, cpu: "500m" } }),
    tenant({ suspended: true, purge: true }),
  ];
  const offline = await validate(accepted);
  for (const [index, manifest] of accepted.entries()) {
    const { stdout, stderr } = await dryRun(manifest);
    expect(stderr).toBe("");
    expect(JSON.parse(stdout).spec).toEqual(offline[index].spec);
  }
});

test("kubectl explains their fields", async () => {
  expect(await kubectl(["explain", "agenttemplate.spec.trigger"])).toMatch(
    /command\s+<\[\]string>\s+Run in the agent's container/,
  );
  expect(await kubectl(["explain", "tenant.spec.purge"])).toContain("Deletes all that the user has");
});

test("kubectl prints their columns, and a tenant's subject is fixed", async () => {
  const name = uniqueName("columns");
  const columns = async (kind) =>
    (await kubectl(["get", kind, name]))
      .trim()
      .split("\n")
      .map((line) => line.split(/\s+/).slice(1, -1).join(" "));
  try {
    await apply([template({}, name), tenant({ subject: name }, name)]);
    await expect.poll(() => columns("agenttemplate")).toEqual(["IMAGE INSTANCES READY", "example:1 0 True"]);
    await expect
      .poll(() => columns("tenant"))
      .toEqual([
        "SUBJECT SUSPENDED INSTANCES RUNNING SCHEDULES READY REASON",
        expect.stringContaining(`${name} false 0 0 0 True`),
      ]);
    await expect(apply(tenant({ subject: "another" }, name))).rejects.toThrow("cannot be changed");
    await apply(tenant({ subject: name, suspended: true }, name));
    expect((await get("tenant", name)).spec.suspended).toBe(true);
  } finally {
    await kubectl(["delete", "agenttemplate,tenant", name, "--ignore-not-found"]);
  }
});
