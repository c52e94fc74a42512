import { expect, test } from "@playwright/test";
import { apiFor } from "../support/api.ts";
import { get, IN_RELEASE, inAgent, kubectl, servicePods, waitForAgent } from "../support/cluster.ts";
import { createUser, uniqueName } from "../support/keycloak.ts";

/** At five lines a second, well past the 20 seconds that other services give. */
const LINES = 225;

test("a model's answer outlasts a rollout of the proxy, whose old pods then leave", async () => {
  const api = await apiFor(await createUser("restart"));
  const { id } = await api.instances.create.mutate({ name: uniqueName("restart"), templateName: "shell" });
  const key = { name: "key", value: "restart:s3cret", hostPattern: "model.humr.svc", instanceIds: [id] };
  const credential = await api.credentials.add.mutate(key);
  try {
    await waitForAgent(id);
    const old = await servicePods("onecli-proxy");
    const body = JSON.stringify({
      model: "demo",
      stream: true,
      messages: [{ role: "user", content: `count to ${LINES}` }],
    });
    await inAgent(id, `curl -sSN --json '${body}' https://model.humr.svc/v1/chat/completions >/tmp/answer 2>&1 &`);
    const answer = () => inAgent(id, "cat /tmp/answer");
    await expect.poll(answer).toContain("Line 1 of");

    await kubectl(["rollout", "restart", "deployment/humr-onecli-proxy", ...IN_RELEASE]);
    await kubectl(["rollout", "status", "deployment/humr-onecli-proxy", ...IN_RELEASE]);
    await expect.poll(answer).toContain(`Counted to ${LINES}`);
    for (const { metadata } of old) await expect.poll(() => get("pod", metadata.name, ...IN_RELEASE)).toBeUndefined();
  } finally {
    await api.instances.delete.mutate({ id });
    await api.credentials.delete.mutate({ id: credential.id });
  }
});
