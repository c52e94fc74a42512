import { expect } from "@playwright/test";
import { apply, get, waitForAgent } from "../support/cluster.ts";
import { failureOf, subscribe, test } from "./support.ts";

const ASLEEP = { name: "Asleep", templateName: "shell", desiredState: "hibernated" };

test("a write on one replica is read on both at once", async ({ newUser }) => {
  const { on } = await newUser();
  const everywhere = (read) => Promise.all(on.map(read));
  for (let round = 0; round < 6; round++) {
    const [writer, other] = round % 2 ? on : on.toReversed();
    const { id } = await writer.instances.create.mutate(ASLEEP);
    expect(await everywhere((api) => api.instances.list.query())).toMatchObject([[{ id }], [{ id }]]);
    await other.instances.update.mutate({ id, name: "<b>New</b>" });
    expect(await everywhere((api) => api.instances.get.query({ id }))).toMatchObject([
      { name: "<b>New</b>" },
      { name: "<b>New</b>" },
    ]);
    await writer.instances.delete.mutate({ id });
    expect(await everywhere((api) => api.instances.list.query())).toEqual([[], []]);
  }
});

test("edits of different fields at the same moment are all kept", async ({ newUser }) => {
  const { on, api } = await newUser();
  const { id } = await api.instances.create.mutate(ASLEEP);
  const edits = [{ name: "Renamed" }, { description: "Described" }, { env: [{ name: "A", value: "$(B)" }] }];
  await Promise.all(edits.map((edit, index) => on[index % 2].instances.update.mutate({ id, ...edit })));
  expect(await api.instances.get.query({ id })).toMatchObject(Object.assign({}, ...edits));
});

test("an instance is granted at once, then woken, restarted and hibernated, and only its owner hears", async ({
  newUser,
  replicas,
}) => {
  const [{ api, headers }, other] = [await newUser(), await newUser()];
  const [mine, theirs] = [await subscribe(replicas[0], headers), await subscribe(replicas[0], other.headers)];
  const credential = await api.credentials.add.mutate({ name: "Key", value: "value", hostPattern: "api.example.test" });
  const { id } = await api.instances.create.mutate(ASLEEP);
  expect(await api.credentials.setAccess.mutate({ id: credential.id, instanceIds: [id] })).toMatchObject({
    instanceIds: [id],
  });
  expect(await failureOf(api.instances.restart.mutate({ id }))).toMatchObject({ reason: "Hibernated" });

  const state = async () => (await api.instances.get.query({ id })).state;
  expect((await api.instances.wake.mutate({ id })).state).toBe("starting");
  await expect.poll(state).toBe("running");
  expect((await api.me.query()).quota).toMatchObject({ instances: { used: 1 }, runningInstances: { used: 1 } });

  const { uid } = (await waitForAgent(id)).metadata;
  await api.instances.restart.mutate({ id });
  await expect.poll(async () => (await waitForAgent(id)).metadata.uid).not.toBe(uid);

  expect((await api.instances.hibernate.mutate({ id })).state).toBe("hibernating");
  await expect.poll(state).toBe("hibernated");
  expect(mine.text).toContain('"instances"');
  expect(theirs.text).not.toContain('"instances"');
  for (const stream of [mine, theirs]) stream.close();

  await api.instances.delete.mutate({ id });
  expect(await api.credentials.list.query()).toMatchObject([{ instanceIds: [] }]);
  await api.credentials.delete.mutate({ id: credential.id });
});

test("a schedule is made, edited, run and deleted", async ({ newUser }) => {
  const { api } = await newUser();
  const { id: instanceId } = await api.instances.create.mutate(ASLEEP);
  expect(await failureOf(api.schedules.create.mutate({ instanceId, cron: "0 0 30 2 *" }))).toMatchObject({
    reason: "InvalidInput",
    message: expect.stringMatching(/^cron: can never fire/),
  });
  const { id } = await api.schedules.create.mutate({
    instanceId,
    cron: "0 9 1 1 *",
    timezone: "asia/tokyo",
    task: "Read",
  });
  const read = () => api.schedules.get.query({ id });
  await expect
    .poll(read)
    .toMatchObject({ enabled: true, timezone: "Asia/Tokyo", nextRun: expect.stringContaining("-01-01T00:00") });

  await api.schedules.update.mutate({ id, rrule: "FREQ=YEARLY;BYMONTH=7;BYMONTHDAY=2;BYHOUR=9;BYMINUTE=0" });
  await expect
    .poll(read)
    .toMatchObject({ type: "rrule", cron: null, task: "Read", nextRun: expect.stringContaining("-07-02T00:00") });
  await api.schedules.runNow.mutate({ id });
  await expect.poll(read).toMatchObject({ history: [{ trigger: "request", result: "skipped" }] });

  expect(await api.schedules.list.query({ instanceId })).toMatchObject([{ id }]);
  await api.schedules.delete.mutate({ id });
  expect(await api.schedules.list.query()).toEqual([]);
});

test("a tenant's quota is shown, and refuses what would pass it", async ({ newUser }) => {
  const { api, on, sub } = await newUser();
  const spec = { subject: sub, quota: { instances: 1, schedules: 0, cpu: "1500m" } };
  await apply({ apiVersion: "humr.ai/v1", kind: "Tenant", metadata: { name: sub }, spec });
  for (const replica of on)
    await expect.poll(() => replica.me.query()).toMatchObject({ quota: { cpu: { used: 0, limit: 1.5 } } });

  const { id: instanceId } = await api.instances.create.mutate(ASLEEP);
  expect(await failureOf(api.instances.create.mutate(ASLEEP))).toMatchObject({ reason: "QuotaExceeded" });
  expect(await failureOf(api.schedules.create.mutate({ instanceId, cron: "@daily" }))).toMatchObject({
    reason: "QuotaExceeded",
  });
});

test("an id of the wrong type, or one that is no name, is missing", async ({ newUser }) => {
  const { api } = await newUser();
  const instance = await api.instances.create.mutate(ASLEEP);
  const schedule = await api.schedules.create.mutate({ instanceId: instance.id, cron: "@yearly" });
  const calls = [
    ...[schedule.id, "kube-root-ca.crt", "..", ""].map((id) => api.instances.delete.mutate({ id })),
    api.schedules.delete.mutate({ id: instance.id }),
    api.instances.create.mutate({ name: "A", templateName: "../secrets" }),
  ];
  for (const failure of await Promise.all(calls.map(failureOf))) expect(failure).toMatchObject({ code: "NOT_FOUND" });
  for (const { id } of [instance, schedule])
    expect((await get("configmap", id)).metadata.deletionTimestamp).toBeUndefined();
});

test("a requestId makes one instance or schedule on any replica, and a version that has passed is refused", async ({
  newUser,
}) => {
  const [{ api, on }, other] = [await newUser(), await newUser()];
  const tryEverywhere = async (kind, input) => {
    const made = await Promise.all(
      [...on, ...on].map((each) => each[kind].create.mutate({ ...input, requestId: "one" })),
    );
    expect(await api[kind].list.query()).toMatchObject([{ id: made[0].id }]);
    expect(made).toMatchObject(Array(4).fill({ id: made[0].id, version: made[0].version }));
    const reuse = await failureOf(api[kind].create.mutate({ ...input, name: "Other", requestId: "one" }));
    expect(reuse).toMatchObject({ reason: "Conflict", message: expect.stringContaining(`"${input.name}"`) });
    return made[0];
  };
  const instance = await tryEverywhere("instances", ASLEEP);
  const schedule = await tryEverywhere("schedules", { instanceId: instance.id, name: "Yearly", cron: "0 0 1 1 *" });
  expect((await other.api.instances.create.mutate({ ...ASLEEP, requestId: "one" })).id).not.toBe(instance.id);

  for (const [kind, { id, version }] of [
    ["instances", instance],
    ["schedules", schedule],
  ]) {
    // The operator's status is no change.
    await expect.poll(async () => (await api[kind].get.query({ id })).reason).not.toBeNull();
    const edits = on.map((each, index) => failureOf(each[kind].update.mutate({ id, version, name: `Edit ${index}` })));
    const failures = await Promise.all(edits);
    expect(failures.filter(Boolean)).toMatchObject([
      { reason: "Conflict", message: expect.stringContaining("(name)") },
    ]);
    expect(await api[kind].get.query({ id })).toMatchObject({ name: `Edit ${failures.indexOf(undefined)}` });
  }
});
