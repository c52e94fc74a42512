// The end of `make up`: goes down the main path as two users would, printing each step. It leaves nothing behind.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { client } from "@agentclientprotocol/sdk";
import type { AppRouter } from "@humr/gateway/api/router";
import { sleep, untilAborted } from "@humr/lib/async";
import { describeError } from "@humr/lib/errors";
import { createTRPCClient, httpLink, isTRPCClientError, type TRPCClient } from "@trpc/client";
import { acpStream, ANYWHERE, greet } from "./local/acp.ts";
import { local, MODEL_HOST } from "./local/environment.ts";
import { inAgent, kubectl } from "./local/kubectl.ts";
import { demoUser, deviceLogin, signIn } from "./local/login.ts";

type Api = TRPCClient<AppRouter>;
type Headers = Record<string, string>;

const START_TIMEOUT_MS = 120_000;
const cleanups: (() => unknown)[] = [];
const done = (what: string): void => console.log(`  ✓ ${what}`);

async function signInAs(username: string): Promise<{ api: Api; headers: Headers }> {
  const headers = await signIn(demoUser(username));
  done(`${username} signs in through Keycloak`);
  const api = createTRPCClient<AppRouter>({ links: [httpLink({ url: `${local.HUMR_URL}/api/trpc`, headers })] });
  return { api, headers };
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

/** Resolves with the agent's answer. */
async function chat(id: string, headers: Headers, text: string): Promise<string> {
  const connection = await greet(client({ name: "walk-through" }), acpStream(id, headers));
  cleanups.push(() => connection.close());
  const session = await connection.agent.buildSession(ANYWHERE).start();
  const [answer] = await Promise.all([session.readText(), session.prompt(text)]);
  return answer;
}

async function walk(): Promise<void> {
  const { api: demo1, headers } = await signInAs("demo1");

  const secret = randomBytes(16).toString("hex");
  const credential = await demo1.credentials.add.mutate({
    name: "Walk-through key",
    value: `demo1:${secret}`,
    hostPattern: MODEL_HOST,
  });
  cleanups.push(() => demo1.credentials.delete.mutate({ id: credential.id }));
  done(`demo1 adds a credential for ${MODEL_HOST}, a scripted model`);

  const { id } = await demo1.instances.create.mutate({ name: "Walk-through", templateName: "opencode" });
  cleanups.push(() => demo1.instances.delete.mutate({ id }));
  await demo1.credentials.setAccess.mutate({ id: credential.id, instanceIds: [id] });
  await waitUntilRunning(demo1, id);
  done(`demo1 starts opencode as ${id}, and grants it the credential`);

  assert(!(await inAgent(id, "env")).includes(secret), "The key is in the agent's environment");
  done("The key is not in the agent's environment");

  const { api: demo2 } = await signInAs("demo2");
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

  const task = "Write hello.js";
  const answer = await untilAborted(chat(id, headers, task), AbortSignal.timeout(START_TIMEOUT_MS));
  const file = await fetch(`${local.HUMR_URL}/api/instances/${id}/files/work/hello.js`, { headers });
  assert(answer.includes("I wrote `hello.js`") && file.ok, `The agent wrote no file, and said: ${answer}`);
  done(`demo1 says "${task}" in the chat. The agent does, and demo1 downloads its ${(await file.text()).length} bytes`);
}

console.log("▸ Walk through the main path");
try {
  await walk();
} catch (error) {
  console.error(`✗ The walk-through failed: ${describeError(error)}`);
  process.exitCode = 1;
} finally {
  await Promise.all(cleanups.map((cleanup) => Promise.try(cleanup)));
}
