// The relay, logs and terminal against real pods. Headers, framing and faults are tested in gateway/src/relay.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { expect, test } from "@playwright/test";
import WebSocket from "ws";
import { apiWith, signIn } from "../support/api.ts";
import { apply, get, inAgent, kubectl, local, waitForAgent } from "../support/cluster.ts";
import { createUser, signInWithBrowser, uniqueName } from "../support/keycloak.ts";
import { instance, OWNER, removeUser } from "./support.ts";

const [template, napping, broken] = ["relayed", "napping", "broken"].map(uniqueName);
const [agent, napper, held] = ["agent", "napper", "held"].map(uniqueName);
let ada, bob, holding;

const urlOf = (id, path) => `${local.HUMR_URL}/api/instances/${id}/${path}`;
const visit = ({ headers }, id, path, init) => fetch(urlOf(id, path), { headers, ...init });
const reasonOf = async (answer) => [answer.status, (await answer.json()).error.reason];
const stateOf = async (id) => (await ada.api.instances.get.query({ id })).state;
const activityOf = async (id) => Date.parse((await ada.api.instances.get.query({ id })).lastActivityAt);
const create = (user, name, templateName) =>
  apply(instance(name, { labels: { [OWNER]: user.sub }, spec: { templateName, desiredState: "running" } }));

async function createBrowserUser(name) {
  const user = await createUser(name);
  const headers = await signIn(user);
  return { ...user, headers, api: apiWith(headers) };
}

/** Collects a streamed answer. */
function follow(answer) {
  const stream = { text: "", ended: false };
  void answer.body
    .pipeThrough(new TextDecoderStream())
    .pipeTo(new WritableStream({ write: (text) => void (stream.text += text) }))
    .catch(() => undefined)
    .then(() => (stream.ended = true));
  return stream;
}

async function openTerminal({ headers }, id) {
  const socket = new WebSocket(urlOf(id, "terminal?cols=100&rows=30"), { headers });
  const terminal = { socket, screen: "", events: [], type: (keys) => socket.send(Buffer.from(keys)) };
  socket.on("message", (data, isBinary) =>
    isBinary ? (terminal.screen += data) : terminal.events.push(JSON.parse(data)),
  );
  terminal.closed = once(socket, "close");
  terminal.shows = (pattern) => expect.poll(() => terminal.screen).toMatch(pattern);
  await once(socket, "open");
  return terminal;
}

test.beforeAll(async () => {
  const { spec: shell } = await get("agenttemplate", "shell");
  const command = ["node", "--input-type=module", "--eval", readFileSync(new URL("agent.js", import.meta.url), "utf8")];
  const specs = { [template]: {}, [napping]: { idleTimeout: "1s" }, [broken]: { image: "not/an:image:" } };
  await apply(
    Object.entries(specs).map(([name, spec]) => ({
      ...{ apiVersion: "humr.ai/v1", kind: "AgentTemplate", metadata: { name } },
      spec: { ...shell, runtime: undefined, command, mounts: [{ path: "/tmp" }], ...spec },
    })),
  );
  [ada, bob] = await Promise.all(["ada", "bob"].map(createBrowserUser));
  // The last test waits for a renewal of the activity, and that time passes while the others run.
  await Promise.all([create(ada, agent, template), create(ada, held, napping)]);
  holding = follow(await visit(ada, held, "relay/stream"));
  holding.reportedAt = await activityOf(held);
  await create(ada, napper, napping);
  await waitForAgent(agent);
});

test.afterAll(async () => {
  await Promise.all([ada, bob].filter(Boolean).map(removeUser));
  await kubectl(["delete", "agenttemplates", template, napping, broken, "--wait=false"]);
});

test("the owner reaches their agent without handing it their login, and nobody else reaches it", async () => {
  const answer = await visit(ada, agent, "relay/a?b=c");
  const seen = await answer.json();
  expect(seen).toMatchObject({ pod: `${agent}-0`, url: "/a?b=c" });
  expect([seen.headers.cookie, answer.headers.get("set-cookie")]).toEqual([undefined, null]);
  for (const path of ["relay/", "logs"]) {
    const [foreign, absent] = await Promise.all([agent, "absent"].map((id) => visit(bob, id, path)));
    expect([foreign.status, await foreign.text()]).toEqual([404, await absent.text()]);
  }
  const terminal = await openTerminal(bob, agent);
  await terminal.closed;
  expect(terminal.events).toMatchObject([{ type: "error", reason: "NotFound" }]);
});

test("use is reported, but not for each request", async () => {
  const reported = new Set();
  for (let count = 0; count < 10; count++) {
    await (await visit(ada, agent, "relay/")).text();
    reported.add((await ada.api.instances.get.query({ id: agent })).lastActivityAt);
  }
  expect(reported).not.toContain(null);
  expect(reported.size).toBeLessThanOrEqual(2);
});

test("an agent's page runs, but cannot use the API as the user", async ({ page }) => {
  await signInWithBrowser(page, ada);
  expect(await page.evaluate(() => fetch("/api/trpc/me").then(({ status }) => status))).toBe(200);
  await page.goto(urlOf(agent, "relay/page"));
  await expect(page.locator("body")).toHaveText("null,refused,refused");
});

test("a link to an agent's page leads through the login, and a failure is a page", async ({ page }) => {
  await signInWithBrowser(page, ada, urlOf(agent, "relay/page"));
  await expect(page.locator("body")).toHaveText("null,refused,refused");
  await page.goto(urlOf("absent", "relay/"));
  await expect(page.getByText("There is no such instance")).toBeVisible();
  await expect(page.getByRole("link", { name: "Go to Humr" })).toHaveCSS("color", "rgb(255, 255, 255)");
});

test("the terminal is a shell of the right size that ends with its exit code, or with its socket", async () => {
  const terminal = await openTerminal(ada, agent);
  terminal.type("echo $TERM-$((6*7))\r");
  await terminal.shows("xterm-256color-42");
  terminal.socket.ping();
  await once(terminal.socket, "pong");
  terminal.type("stty size\r");
  await terminal.shows("30 100");
  terminal.socket.send(JSON.stringify({ type: "resize", cols: 120, rows: 40 }));
  terminal.type("until stty size | grep ^40; do sleep 0.1; done; seq 200000; exit 7\r");
  await terminal.closed;
  expect(terminal.screen).toMatch(/40\S* 120[^]*199999\r\n200000/);
  expect(terminal.events).toEqual([{ type: "ready" }, { type: "exit", code: 7 }]);

  const abandoned = await openTerminal(ada, agent);
  abandoned.type("sh -c 'echo pid=$$.; exec sleep 900'\r");
  await abandoned.shows(/pid=\d+\./);
  const isAlive = () =>
    inAgent(agent, `grep -qs sleep /proc/${/pid=(\d+)/.exec(abandoned.screen)[1]}/cmdline && echo yes || echo no`);
  expect(await isAlive()).toBe("yes\n");
  abandoned.socket.terminate();
  await expect.poll(isAlive, { timeout: 15_000 }).toBe("no\n");
});

test("a logout ends that login's log, stream, socket and terminal", async () => {
  const login = { headers: await signIn(ada) };
  const log = follow(await visit(login, agent, "logs?follow=true"));
  const stream = follow(await visit(login, agent, "relay/stream"));
  const socket = new WebSocket(urlOf(agent, "relay/socket"), login);
  expect(String((await once(socket, "message"))[0])).toBe("hello");
  const terminal = await openTerminal(login, agent);
  await terminal.shows(/\$/);
  await expect.poll(() => [log.text, stream.text]).toEqual([expect.stringContaining("asked for /stream"), "first\n"]);

  const closed = Promise.all([once(socket, "close"), terminal.closed]);
  await fetch(`${local.HUMR_URL}/auth/logout`, { ...login, method: "POST", redirect: "manual" });
  await closed;
  expect(terminal.events.at(-1)).toMatchObject({ type: "error", reason: "LoginRequired" });
  await expect.poll(() => [log.ended, stream.ended, holding.ended]).toEqual([true, true, false]);
});

test("an agent that crashes gives 502, leaves its log, and is reached again", async () => {
  expect(await reasonOf(await visit(ada, agent, "logs?previous=true"))).toEqual([409, "NotReady"]);
  expect(await reasonOf(await visit(ada, agent, "logs?container=init"))).toEqual([409, "NotReady"]);
  expect(await reasonOf(await visit(ada, agent, "relay/crash"))).toEqual([502, "AgentFailed"]);
  await expect.poll(async () => (await visit(ada, agent, "relay/")).status).toBe(200);
  expect(await (await visit(ada, agent, "logs?previous=true&tailLines=1")).text()).toBe("asked for /crash\n");
});

test("an agent that cannot start says why, and a hibernated one stays so", async () => {
  const id = uniqueName("stuck");
  await create(ada, id, broken);
  await expect
    .poll(async () => (await (await visit(ada, id, "relay/")).json()).error.message)
    .toContain("cannot be pulled");
  await ada.api.instances.hibernate.mutate({ id });
  expect(await reasonOf(await visit(ada, id, "relay/"))).toEqual([409, "Hibernated"]);
  await expect.poll(() => stateOf(id)).toBe("hibernated");
});

test("a name that passes to another user leads only that user to only the new pod", async () => {
  const { metadata } = await waitForAgent(agent);
  await ada.api.instances.delete.mutate({ id: agent });
  await expect.poll(() => get("configmap", agent)).toBeUndefined();
  await create(bob, agent, template);
  await expect.poll(async () => (await visit(bob, agent, "relay/from-bob")).status).toBe(200);
  expect((await get("pod", `${agent}-0`)).metadata.uid).not.toBe(metadata.uid);
  expect(await (await visit(bob, agent, "logs")).text()).toBe("asked for /from-bob\n");
  expect((await visit(ada, agent, "relay/")).status).toBe(404);
});

test("an idle instance sleeps and one request wakes it, while an open stream keeps another awake", async () => {
  await expect.poll(() => stateOf(napper), { timeout: 120_000 }).toBe("sleeping");
  await expect.poll(() => get("pod", `${napper}-0`)).toBeUndefined();
  await expect.poll(() => activityOf(held)).toBeGreaterThanOrEqual(holding.reportedAt + 30_000);
  expect([await stateOf(held), holding.ended]).toEqual(["running", false]);
  expect(await reasonOf(await visit(ada, napper, "logs"))).toEqual([409, "NotReady"]);
  expect(await stateOf(napper)).toBe("sleeping");

  const terminal = await openTerminal(ada, napper);
  const answer = await visit(ada, napper, "relay/woken", { method: "POST", body: "kept" });
  expect(await answer.json()).toMatchObject({ pod: `${napper}-0`, url: "/woken", headers: { "content-length": "4" } });
  await expect.poll(() => terminal.events).toEqual([{ type: "waking" }, { type: "ready" }]);
  terminal.socket.close();
});
