import { randomUUID } from "node:crypto";
import { appRouter } from "@humr/gateway/api/router";
import { expect } from "@playwright/test";
import { GREETER_HOST, inAgent, local, waitForAgent } from "../support/cluster.ts";
import { connectKeycloak } from "./connect.ts";
import { failureOf, subscribe, test } from "./support.ts";

const RULE = { name: "Rule", hostPattern: "api.example.test", action: "block" };
const CREDENTIAL = { name: "Key", value: "value", hostPattern: "api.example.test" };

/** Procedures that take no id. None of their answers may hold another user's. */
const LISTS = ["me", "templates.list", "instances.list", "schedules.list", "credentials.presets", "credentials.list"]
  .concat(["connections.providers", "connections.list", "rules.list", "rules.listAdmin", "rules.listDefaults"])
  .concat(["approvals.list", "audit.list"]);
/** Templates have no owner, and the subscription is tried apart. */
const UNOWNED = ["templates.get", "instances.create", "changes"];

/** Every way to pass an id, with deletions last. `it` holds the ids under test, and `own` the caller's. */
const attempts = (it, own) => [
  ["approvals.decide", { id: it.approval, decision: "approve" }],
  ["instances.get", { id: it.instance }],
  ["instances.update", { id: it.instance, name: "Changed" }],
  ["instances.restart", { id: it.instance }],
  ["instances.wake", { id: it.instance }],
  ["instances.hibernate", { id: it.instance }],
  ["schedules.list", { instanceId: it.instance }],
  ["schedules.get", { id: it.schedule }],
  ["schedules.create", { instanceId: it.instance, cron: "@yearly" }],
  ["schedules.update", { id: it.schedule, task: "Changed" }],
  ["schedules.runNow", { id: it.schedule }],
  ["credentials.get", { id: it.credential }],
  ["credentials.add", { ...CREDENTIAL, instanceIds: [it.instance] }],
  ["credentials.update", { id: it.credential, name: "Changed" }],
  ["credentials.setAccess", { id: it.credential, instanceIds: [own.instance] }],
  ["credentials.setAccess", { id: own.credential, instanceIds: [it.instance] }],
  ["connections.setAccess", { id: it.connection, allInstances: true }],
  ["connections.setAccess", { id: own.connection, instanceIds: [it.instance] }],
  ["rules.add", { ...RULE, instanceId: it.instance }],
  ["rules.update", { id: it.rule, enabled: false }],
  ["rules.update", { id: own.rule, instanceId: it.instance }],
  ["rules.setDefault", { instanceId: it.instance, defaultAction: "block" }],
  ["audit.list", { instanceId: it.instance }],
  ["audit.counts", { instanceId: it.instance }],
  ["rules.delete", { id: it.rule }],
  ["connections.disconnect", { id: it.connection }],
  ["credentials.delete", { id: it.credential }],
  ["schedules.delete", { id: it.schedule }],
  ["instances.delete", { id: it.instance }],
];

function call(api, path, input) {
  const procedure = path.split(".").reduce((parent, name) => parent[name], api);
  return appRouter._def.procedures[path]._def.type === "mutation" ? procedure.mutate(input) : procedure.query(input);
}

async function furnish(user, desiredState) {
  const { api } = user;
  const instance = (await api.instances.create.mutate({ name: "Agent", templateName: "shell", desiredState })).id;
  return {
    instance,
    schedule: (await api.schedules.create.mutate({ instanceId: instance, cron: "@yearly" })).id,
    credential: (await api.credentials.add.mutate(CREDENTIAL)).id,
    rule: (await api.rules.add.mutate({ name: "Ask", hostPattern: GREETER_HOST, action: "manual_approval" })).id,
    connection: (await connectKeycloak(user)).connection,
  };
}

async function clearOut({ api }) {
  for (const { id } of await api.credentials.list.query()) await api.credentials.delete.mutate({ id });
  for (const { id } of await api.rules.list.query()) await api.rules.delete.mutate({ id });
  for (const { id } of await api.connections.list.query()) await api.connections.disconnect.mutate({ id });
}

test("every procedure answers another user's ids as it answers missing ones", async ({ newUser, replicas }) => {
  const covered = [...LISTS, ...UNOWNED, ...attempts({}, {}).map(([path]) => path)];
  expect(new Set(covered)).toEqual(new Set(Object.keys(appRouter._def.procedures)));

  const [alice, bob] = [await newUser(), await newUser()];
  const [hers, his] = [await furnish(alice, "running"), await furnish(bob, "hibernated")];
  await waitForAgent(hers.instance);
  const [herStream, hisStream] = [
    await subscribe(replicas[0], alice.headers),
    await subscribe(replicas[0], bob.headers),
  ];
  const held = inAgent(
    hers.instance,
    `curl --silent --output /dev/null --write-out '%{http_code}' https://${GREETER_HOST}/`,
  );
  await expect.poll(() => herStream.text).toContain('"approvals"');
  const [approval] = await alice.api.approvals.list.query();
  expect(approval).toMatchObject({ instanceId: hers.instance, host: GREETER_HOST });
  hers.approval = approval.id;

  const missing = { instance: "inst-00000000", schedule: "sched-00000000" };
  for (const kind of ["credential", "rule", "connection", "approval"]) missing[kind] = randomUUID();
  for (const [index, [path, input]] of attempts(hers, his).entries()) {
    const failure = await failureOf(call(bob.on[index % 2], path, input));
    expect(failure, path).toMatchObject({ code: "NOT_FOUND" });
    expect(failure, path).toEqual(await failureOf(call(bob.api, ...attempts(missing, his)[index])));
  }

  const herIds = new RegExp([alice.sub, ...Object.values(hers)].join("|"));
  const answers = await Promise.all(LISTS.map((path) => call(bob.api, path)));
  const csv = await (await fetch(`${local.HUMR_URL}/api/audit.csv`, { headers: bob.headers })).text();
  expect(csv).toContain(his.credential);
  expect(JSON.stringify([answers, csv])).not.toMatch(herIds);
  expect(JSON.stringify([answers, csv])).not.toMatch(/onecli/i);
  expect(hisStream.text).not.toContain('"approvals"');
  for (const stream of [herStream, hisStream]) stream.close();

  // The control: for their owner, the same calls all succeed.
  const [decide, ...others] = attempts(hers, hers);
  await call(alice.api, ...decide);
  expect(await held).toBe("401"); // The destination's own answer to a request without a key.
  for (const [path, input] of others) expect(await failureOf(call(alice.api, path, input)), path).toBeUndefined();
  await Promise.all([alice, bob].map(clearOut));
});
