import { expect, test } from "@playwright/test";
import { apiFor } from "../support/api.ts";
import { GREETER_HOST, inAgent, kubectl, psql, tryKubectl } from "../support/cluster.ts";
import { createUser, uniqueName } from "../support/keycloak.ts";
import {
  api,
  claimsOf,
  cleanUpAfterEach,
  createInstance,
  createTemplate,
  createTenant,
  expectSamePod,
  holds,
  HOME_VOLUME,
  instanceOf,
  keyOf,
  podOf,
  poll,
  scheduleOf,
  setSpec,
  statusOf,
  waitForNewPod,
  waitForState,
} from "./support.ts";

cleanUpAfterEach();

const tenantStatus = async (name) => (await api.tenants.get(name)).status;
const waitForTenant = (name, reason) => poll(async () => (await tenantStatus(name))?.conditions[0].reason).toBe(reason);

test("fifty parallel creates cannot overshoot a quota", async () => {
  const owner = uniqueName("owner");
  const tenant = await createTenant({ subject: owner, quota: { instances: 5 } });
  await waitForTenant(tenant, "Active");
  const fields = { owner, templateName: await createTemplate({ mounts: HOME_VOLUME }), desiredState: "hibernated" };
  // An admin's creates get past the webhook's early refusal, so this is the reconciler's limit.
  await Promise.all(Array.from({ length: 50 }, () => createInstance(fields)));

  const selector = { labelSelector: `humr.ai/owner=${owner}` };
  const count = async (text) =>
    (await api.configMaps.list(selector)).filter(({ data }) => data["status.yaml"]?.includes(text)).length;
  await poll(async () => [await count("currentState: hibernated"), await count("QuotaExceeded")]).toEqual([5, 45]);
  expect([(await api.statefulSets.list(selector)).length, (await api.volumeClaims.list(selector)).length]).toEqual([
    5, 5,
  ]);
  await poll(async () => (await tenantStatus(tenant)).usage).toMatchObject({
    instances: 5,
    runningInstances: 0,
    storage: "50Mi",
  });

  const warned = await tryKubectl(["create", "--filename=-", "--dry-run=server"], {
    input: JSON.stringify(instanceOf(fields)),
  });
  expect(warned.stderr).toContain("quota for instances, which is 5");

  await api.tenants.patch(tenant, { spec: { quota: { instances: 7 } } });
  await poll(() => count("currentState: hibernated")).toBe(7);
});

test("a newcomer never displaces what runs, and starts when there is room", async () => {
  const fields = { owner: uniqueName("owner"), templateName: await createTemplate() };
  const older = await createInstance({ ...fields, desiredState: "hibernated" });
  const tenant = await createTenant({ subject: fields.owner, quota: { runningInstances: 1 } });
  await waitForTenant(tenant, "Active");
  const first = await createInstance(fields);
  let pod = await waitForNewPod(first);

  await setSpec(older, { templateName: fields.templateName });
  await waitForState(older, "error/QuotaExceeded");
  await api.statefulSets.delete(first);
  pod = await waitForNewPod(first, pod);
  await api.tenants.patch(tenant, { spec: { quota: { runningInstances: null, cpu: "1m" } } });
  await poll(async () => (await statusOf(older)).error).toContain("quota for CPU");
  await holds(() => expectSamePod(first, pod), 1000);

  await api.tenants.patch(tenant, { spec: { quota: { cpu: "10m" } } });
  await setSpec(first, { templateName: fields.templateName, desiredState: "hibernated" });
  await waitForNewPod(older);
  expect(await podOf(first)).toBeUndefined();
});

test("a suspension stops an owner until it is lifted, and a purge removes all that they had", async () => {
  const user = await createUser("tenant");
  const client = await apiFor(user);
  const templateName = await createTemplate({ mounts: HOME_VOLUME });
  const [name, bystander] = await Promise.all([
    createInstance({ owner: user.sub, templateName }),
    createInstance({ templateName }),
  ]);
  await api.configMaps.create(scheduleOf({ owner: user.sub, instance: name }));
  const credential = await client.credentials.add.mutate({
    name: "key",
    value: uniqueName("value"),
    hostPattern: GREETER_HOST,
  });
  const [pod, bystanderPod] = await Promise.all([waitForNewPod(name), waitForNewPod(bystander)]);
  await inAgent(name, "echo kept > ~/file");

  // The owner's pod will be gone, so their token is tried from a pod that stays.
  const proxy = (await inAgent(name, "echo $HTTPS_PROXY")).trim();
  const tunnelStatus = () =>
    inAgent(bystander, `curl -so /dev/null -w '%{http_connect}' -x ${proxy} https://${GREETER_HOST} || true`);
  expect(await tunnelStatus()).toBe("200");

  let tenant = await createTenant({ subject: user.sub, suspended: true });
  await waitForTenant(tenant, "Suspended");
  await waitForState(name, "suspended");
  await poll(() => podOf(name)).toBeUndefined();
  await poll(tunnelStatus).toBe("403");
  await expect(client.instances.create.mutate({ name: "more", templateName })).rejects.toMatchObject({
    data: { code: "FORBIDDEN" },
  });

  await kubectl(["delete", "tenant", tenant]);
  await waitForNewPod(name, pod);
  await poll(tunnelStatus).toBe("200");
  expect(await inAgent(name, "cat ~/file")).toBe("kept\n");
  expect(await client.credentials.list.query()).toMatchObject([{ id: credential.id }]);

  const rows = `select (select count(*) from secrets where id = '${credential.id}') + (select count(*) from agents where identifier = '${await keyOf(name)}')`;
  expect(Number(await psql("onecli", rows))).toBe(2);
  await expect(createTenant({ subject: user.sub, purge: true })).rejects.toThrow("purge needs suspended");
  tenant = await createTenant({ subject: user.sub, suspended: true, purge: true });
  await waitForTenant(tenant, "Purged");
  const leftovers = [
    "get",
    "configmaps,statefulsets,pods,secrets,pvc",
    `--selector=humr.ai/owner=${user.sub}`,
    "--output=name",
  ];
  await poll(() => kubectl(leftovers)).toBe("");
  expect(Number(await psql("onecli", rows))).toBe(0);
  await expectSamePod(bystander, bystanderPod);
  expect(await claimsOf(bystander)).toHaveLength(1);
});
