import { afterAll, beforeAll, expect, test } from "@jest/globals";
import { createTRPCClient, httpLink } from "@trpc/client";
import { createRig } from "../../test/gateway.ts";
import { startOnecli } from "../../test/onecli.ts";

let rig, onecli, api, blocked;
beforeAll(async () => {
  rig = await createRig();
  onecli = await startOnecli(rig.issuer);
  rig.environment.ONECLI_URL = onecli.url;
  const headers = { authorization: `Bearer ${rig.issuer.bearer("ann")}` };
  api = createTRPCClient({ links: [httpLink({ url: `${(await rig.startReplica()).url}/api/trpc`, headers })] });
  blocked = await api.rules.setDefault.mutate({ instanceId: rig.addInstance("ann").id, defaultAction: "block" });
});
afterAll(async () => {
  await rig.stop();
  await onecli.stop();
});

test("defaults are read without the list of agents, which holds their proxy tokens", async () => {
  onecli.paths.length = 0;
  expect(await api.rules.listDefaults.query()).toEqual([blocked]);
  onecli.faults.push({ status: 503 });
  await expect(api.rules.listDefaults.query()).rejects.toMatchObject({ data: { reason: "Unavailable" } });
  expect(onecli.paths).toEqual(["/api/default-actions"]);
});

test("defaults are still read from a OneCLI of the release before, which lacks their route", async () => {
  onecli.paths.length = 0;
  onecli.faults.push({ status: 404, error: "No such route" });
  expect(await api.rules.listDefaults.query()).toEqual([blocked]);
  expect(onecli.paths).toEqual(["/api/agents"]);
});
