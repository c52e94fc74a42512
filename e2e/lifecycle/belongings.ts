/** One of everything that a user stores, and the check that it is all there and works. */
import { expect } from "@playwright/test";
import { apply, get, GREETER_HOST, isReady } from "../support/cluster.ts";
import { IN_AGENTS } from "./release.ts";

export const CALL = `curl -sS --max-time 20 https://${GREETER_HOST}`;
const NOTE = "/home/agent/notes/.kept";

export async function createBelongings(release, user) {
  const { api } = await release.signIn(user);
  const { id } = await api.instances.create.mutate({ name: "Keeper", templateName: "shell" });
  const credential = await api.credentials.add.mutate({ name: "key", value: "keeper:1", hostPattern: GREETER_HOST });
  await api.credentials.setAccess.mutate({ id: credential.id, instanceIds: [id] });
  await api.schedules.create.mutate({ instanceId: id, cron: "@yearly", task: "Rest" });
  const spec = { subject: (await api.me.query()).sub, quota: { schedules: 3 } };
  await apply({ apiVersion: "humr.ai/v1", kind: "Tenant", metadata: { name: "keeper" }, spec }, ...IN_AGENTS);
  await waitForPod(id);
  await release.inAgent(id, `mkdir /home/agent/notes && echo remember >${NOTE}`);
  return { user, id, credentialId: credential.id, listed: await listAll(api) };
}

export async function waitForPod(id) {
  await expect.poll(async () => isReady(await get("pod", `${id}-0`, ...IN_AGENTS))).toBe(true);
}

async function listAll(api) {
  const lists = [api.instances, api.schedules, api.credentials].map(({ list }) => list.query());
  return (await Promise.all(lists)).flat().map(({ id, name, instanceIds }) => ({ id, name, instanceIds }));
}

export async function expectBelongings(release, { user, id, listed }) {
  const { api } = await release.signIn(user);
  await expect.poll(() => listAll(api)).toEqual(listed);
  expect(await get("tenant", "keeper", ...IN_AGENTS)).toBeDefined();
  await expect(async () => {
    expect(await release.inAgent(id, `cat ${NOTE}; ${CALL}`)).toMatch(/^remember\nHello, keeper!/);
  }).toPass({ timeout: 120_000, intervals: [1000] });
}
