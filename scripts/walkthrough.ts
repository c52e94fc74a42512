// The end of `make up`: goes down the main path as two users would, printing each step. It leaves nothing behind.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import type { AppRouter } from "@humr/gateway/api/router";
import { sleep } from "@humr/lib/async";
import { describeError } from "@humr/lib/errors";
import { createTRPCClient, httpLink, isTRPCClientError, type TRPCClient } from "@trpc/client";
import { GREETER_HOST, local } from "./local/environment.ts";
import { inAgent, kubectl } from "./local/kubectl.ts";
import { demoUser, deviceLogin, signIn } from "./local/login.ts";

type Api = TRPCClient<AppRouter>;

const START_TIMEOUT_MS = 120_000;
const cleanups: (() => Promise<unknown>)[] = [];
const done = (what: string): void => console.log(`  ✓ ${what}`);

async function apiFor(username: string): Promise<Api> {
  const headers = await signIn(demoUser(username));
  done(`${username} signs in through Keycloak`);
  return createTRPCClient<AppRouter>({ links: [httpLink({ url: `${local.HUMR_URL}/api/trpc`, headers })] });
}

async function waitUntilRunning(api: Api, id: string): Promise<void> {
  const deadline = Date.now() + START_TIMEOUT_MS;
  for (;;) {
    const instance = await api.instances.get.query({ id });
    if (instance.state === "running") return;
    assert(Date.now() < deadline, `The instance did not start: ${JSON.stringify(instance)}`);
    await sleep(250);
  }
}

/** Applies the example instance as that user, through the gateway. Resolves with what their kubectl then lists. */
async function applyExample(username: string, name: string): Promise<string> {
  const { access_token: token } = await deviceLogin(demoUser(username));
  const asUser = [
    "--server",
    `${local.HUMR_TLS_URL}/k8s`,
    "--certificate-authority",
    local.HUMR_CA_FILE,
    "--token",
    token,
  ];
  const env = { KUBECONFIG: "/dev/null" };
  const input = readFileSync(new URL("../examples/instance.yaml", import.meta.url), "utf8").replace("my-agent", name);
  await kubectl(["apply", "--filename", "-", ...asUser], { env, input });
  return kubectl(["get", "configmaps", "--output", "name", ...asUser], { env });
}

async function walk(): Promise<void> {
  const demo1 = await apiFor("demo1");

  const secret = randomBytes(16).toString("hex");
  const credential = await demo1.credentials.add.mutate({
    name: "Walk-through key",
    value: `demo1:${secret}`,
    hostPattern: GREETER_HOST,
  });
  cleanups.push(() => demo1.credentials.delete.mutate({ id: credential.id }));
  done(`demo1 adds a credential for ${GREETER_HOST}`);

  const { id } = await demo1.instances.create.mutate({ name: "Walk-through", templateName: "shell" });
  cleanups.push(() => demo1.instances.delete.mutate({ id }));
  await demo1.credentials.setAccess.mutate({ id: credential.id, instanceIds: [id] });
  await waitUntilRunning(demo1, id);
  done(`demo1 starts the agent ${id}, and grants it the credential`);

  const call = `curl -sS --max-time 20 https://${GREETER_HOST}`;
  const greeting = await inAgent(id, call);
  assert.match(greeting, /^Hello, demo1!/);
  done(`The agent runs \`${call}\` and reads: ${greeting.trim()}`);

  assert(!(await inAgent(id, "env")).includes(secret), "The key is in the agent's environment");
  done("The key is not in the agent's environment");

  const demo2 = await apiFor("demo2");
  const seen = [...(await demo2.instances.list.query()), ...(await demo2.credentials.list.query())];
  assert(!seen.some((object) => [id, credential.id].includes(object.id)), "demo2 sees what is demo1's");
  await assert.rejects(
    demo2.instances.get.query({ id }),
    (error) => isTRPCClientError<AppRouter>(error) && error.data?.code === "NOT_FOUND",
  );
  done("demo2 sees neither the agent nor the credential");

  const name = `walk-through-${randomBytes(4).toString("hex")}`;
  const listed = await applyExample("demo2", name);
  cleanups.push(() => demo2.instances.delete.mutate({ id: name }));
  assert(listed.includes(name) && !listed.includes(id), `demo2's kubectl lists ${listed}`);
  done(`demo2 runs \`kubectl apply\` through the gateway, and then lists ${name} but not demo1's agent`);
}

console.log("▸ Walk through the main path");
try {
  await walk();
} catch (error) {
  console.error(`✗ The walk-through failed: ${describeError(error)}`);
  process.exitCode = 1;
} finally {
  await Promise.all(cleanups.map((cleanup) => cleanup()));
}
