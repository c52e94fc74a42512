/** Follows docs/migration.md, block by block, from a single-tenant install beside the local release. */
import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, test } from "@playwright/test";
import { upstreamRows, upstreamSchema } from "../../onecli/test/upstream.ts";
import { api as cluster, AROUND_WEBHOOK, poll, releaseApi } from "../operator/support.ts";
import { apiFor } from "../support/api.ts";
import { AGENTS_NAMESPACE, apply, GREETER_HOST, inAgent, isReady, kubectl, list, run } from "../support/cluster.ts";
import { createUser, uniqueName } from "../support/keycloak.ts";
import { blocksOf } from "../support/manual.ts";
import { oldChildren, oldConfigMaps, oldRelease } from "./old-install.ts";

test.describe.configure({ mode: "serial" });

const MAIN = join(import.meta.dirname, "../../cli/src/main.ts");
const CALL = `curl -sS --max-time 20 https://${GREETER_HOST}`;
const [old, template, instance] = ["humr-old", "old-template", "notes"].map(uniqueName);
const [key, value] = [randomBytes(32).toString("base64"), `heir:${randomBytes(12).toString("hex")}`];
const ITS_OWN = ["--selector", `humr.ai/instance=${instance}`];
let user, api, folder;

test.beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), "humr-migration-"));
  const agentImage = (await cluster.agentTemplates.get("shell")).spec.image;
  const postgresImage = (await releaseApi("pods").get("humr-postgresql-0")).spec.containers[0].image;
  const namespace = { apiVersion: "v1", kind: "Namespace", metadata: { name: old } };
  await apply(
    [namespace, ...oldRelease({ agents: AGENTS_NAMESPACE, agentImage, postgresImage, key })],
    "--namespace",
    old,
  );
  // They were there before the webhook, which would refuse them.
  await apply(oldConfigMaps({ template, instance, agentImage }), ...AROUND_WEBHOOK);
  await apply(oldChildren({ instance, uid: (await cluster.configMaps.get(instance)).metadata.uid, agentImage }));
  user = await createUser("heir");
  api = await apiFor(user);

  const injection_config = { headerName: "Authorization", valueFormat: "Bearer {value}" };
  const rows = await upstreamRows("A", key, {
    agents: [{ id: "agent", name: template, identifier: template }],
    secrets: [{ id: "key", name: "Greeter", encrypted_value: value, host_pattern: GREETER_HOST, injection_config }],
    agent_secrets: [{ agent_id: "agent", secret_id: "key" }],
    policy_rules: [{ name: "No admin", agent_id: "agent", host_pattern: GREETER_HOST, path_pattern: "/admin/*" }],
  });
  await kubectl(["rollout", "status", "statefulset/humr-onecli-postgres", "--namespace", old]);
  const psql = ["exec", "--stdin", "humr-onecli-postgres-0", "--namespace", old, "--", "psql", "--set=ON_ERROR_STOP=1"];
  await kubectl(psql, { input: upstreamSchema("A") + rows });
  await poll(async () => isReady(await cluster.pods.get(`${instance}-0`))).toBe(true);
  await inAgent(instance, "echo work >/workspace/file && echo home >/home/agent/file");
});

test.afterAll(async () => {
  rmSync(folder, { recursive: true });
  const objects = [`namespace/${old}`, `configmap/${template}`, `configmap/${instance}`, `agenttemplate/${template}`];
  await kubectl(["delete", ...objects, "--ignore-not-found", "--wait=false"]);
  await kubectl(["delete", "configmaps,persistentvolumeclaims", ...ITS_OWN, "--wait=false"]);
  for (const { id } of await api.credentials.list.query()) await api.credentials.delete.mutate({ id });
});

/** Runs a section's commands as they stand, and resolves with all that they print. */
async function follow(heading) {
  const script = `
    cd "${folder}"; trap 'kill $(jobs -p) 2>/dev/null || true' EXIT; humr() { node "${MAIN}" "$@"; }
    ${blocksOf("migration.md", "From single-tenant Humr")}
    old=${old} owner=${user.sub}
    ${blocksOf("migration.md", heading)}`;
  const { code, stdout, stderr } = await run("bash", ["-euo", "pipefail", "-c", script]);
  expect(code, stdout + stderr).toBe(0);
  return stdout + stderr;
}

const adopt = (...args) => run("node", [MAIN, "admin", "adopt", ...args]);
const claims = () => cluster.volumeClaims.list({ labelSelector: ITS_OWN[1] });

test("nothing is adopted by a dry run, or while the old controller runs", async () => {
  const before = await claims();
  const [refused, dry] = await Promise.all([adopt("--owner", user.sub), adopt("--owner", user.sub, "--dry-run")]);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("The old controller still runs") });
  expect(dry).toMatchObject({ code: 0, stdout: expect.stringContaining(`instance ${instance}: adopted`) });
  expect(await claims()).toEqual(before);
  expect(await cluster.agentTemplates.get(template)).toBeUndefined();
  expect(await api.instances.list.query()).toEqual([]);
  await follow("Stop the old services");
});

test("an adoption that is killed halfway is finished by the next, and the files are there", async () => {
  writeFileSync(join(folder, "owners.csv"), `\uFEFFInstance;Owner\r\n${instance};${user.sub}\r\n`, "utf16le");
  const first = spawn("node", [MAIN, "admin", "adopt", "--mapping", join(folder, "owners.csv")], { stdio: "ignore" });
  const ended = once(first, "exit");
  await poll(async () => (await claims()).some(({ metadata }) => metadata.labels["humr.ai/key"])).toBe(true);
  first.kill("SIGKILL");
  await ended;
  expect(await api.instances.list.query()).toEqual([]);

  const output = await follow("Adopt the instances");
  expect(output).toContain(`instance ${instance}: adopted, owner ${user.sub}`);
  expect(output).toContain('secretRef is dropped, so the agent lacks the variables of the Secret "keys"');
  await poll(async () => (await api.instances.get.query({ id: instance })).state).toBe("running");
  expect(await inAgent(instance, `cat /workspace/file /home/agent/file; ${CALL}`)).toBe(
    "work\nhome\nNo key, no greeting.\n",
  );
  expect((await claims()).map(({ metadata }) => metadata.name)).toEqual([
    `home-agent-${instance}-0`,
    `workspace-${instance}-0`,
  ]);
  expect(await list("services,networkpolicies", ...ITS_OWN)).toEqual([]);
  for (const name of ["beat", "daily"]) {
    await poll(async () => (await cluster.configMaps.get(`${instance}-${name}`)).data["status.yaml"]).toContain(
      "nextRun",
    );
  }
});

test("an imported credential and rule work from the adopted instance, also once the old release is gone", async () => {
  const { uid } = (await cluster.pods.get(`${instance}-0`)).metadata;
  const output = await follow("Import the credentials");
  expect(output).toContain(`Grant to ${instance}: Greeter`);
  for (const secret of [value, key, "old-password"]) expect(output).not.toContain(secret);
  expect(await api.credentials.list.query()).toMatchObject([{ name: "Greeter" }]);

  const [again] = await Promise.all([adopt("--owner", user.sub, "--json"), follow("Remove the old release")]);
  const outcomes = JSON.parse(again.stdout).items.flatMap(({ name, outcome }) =>
    name.startsWith(instance) ? [outcome] : [],
  );
  expect(outcomes).toEqual(["unchanged", "unchanged", "unchanged"]);

  await poll(async () => {
    const pod = await cluster.pods.get(`${instance}-0`);
    return isReady(pod) && pod.metadata.uid !== uid;
  }).toBe(true);
  const seen = await inAgent(instance, `cat /workspace/file; ${CALL}; ${CALL}/admin/users`);
  expect(seen).toMatch(/^work\nHello, heir! .*\n.*blocked_by_policy/);
});
