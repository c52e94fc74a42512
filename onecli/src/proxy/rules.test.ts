import { once } from "node:events";
import { sleep } from "@humr/lib/async";
import { pendingApprovalsSchema } from "@humr/lib/onecli/approvals";
import { eventually } from "@humr/lib/test/support";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import { fetchThrough, openTunnel, readAnswer } from "../../test/agent.ts";
import { startStack } from "../../test/stack.ts";

const ADMIN_RULES = JSON.stringify([
  { name: "Status page", hostPattern: "paste.example.test", pathPattern: "/status", action: "allow" },
  { name: "No pastes", hostPattern: "https://Paste.example.test/", action: "block" },
  { name: "Ask first", hostPattern: "bank.example.test", action: "manual_approval" },
]);

let stack, second, destination;
beforeAll(async () => {
  stack = await startStack({ ADMIN_RULES });
  second = await stack.startProxy();
  destination = await stack.destination();
});
afterAll(() => stack.stop());

const send = ({ token }, path = "/", { host = "api.example.test", proxy = stack.proxy, ...options } = {}) =>
  fetchThrough(proxy, token, `https://${host}:${destination.port}${path}`, options);
const outcome = async (...request) => (await send(...request)).headers["x-humr-error"] ?? "passed";

test("a block covers its agent, host, method and path, and nothing else", async () => {
  const user = await stack.user();
  const other = await user.addAgent();
  const where = { hostPattern: "api.example.test", pathPattern: "/repos/*", method: "delete" };
  await user.addRule({ name: "Keep repos", action: "block", agentId: user.agent.id, ...where });
  await user.addRule({ action: "block", enabled: false });
  await user.addRule({ action: "allow", ...where });
  const method = "DELETE";

  expect(await send(user.agent, "/repos/1", { method })).toMatchObject({
    status: 403,
    headers: { "x-should-retry": "false" },
    json: { error: "blocked_by_policy", rule_name: "Keep repos", method, path: "/repos/1" },
  });
  expect(await outcome(other, "/repos/1", { method })).toBe("passed");
  expect(await outcome((await stack.user()).agent, "/repos/1", { method })).toBe("passed");
  expect(await outcome(user.agent, "/repos/1")).toBe("passed");
  expect(await outcome(user.agent, "/issues/1", { method })).toBe("passed");
  expect(await outcome(user.agent, "/repos/1", { method, host: "b.example.test" })).toBe("passed");
});

test("no spelling evades a block", async () => {
  const user = await stack.user();
  await user.addRule({ action: "block", hostPattern: "api.example.test", pathPattern: "/admin", method: "GET" });
  const before = destination.seen.length;
  for (const path of [
    "/ADMIN",
    "/%61dmin",
    "/x/../admin",
    "/x/%2e%2e/admin",
    "/admin?x=1",
    "/admin/",
    "//admin",
    "/admin;x",
  ]) {
    expect([path, await outcome(user.agent, path)]).toEqual([path, "blocked_by_policy"]);
  }
  for (const options of [
    { host: "API.Example.Test." },
    { headers: { host: "b.example.test" } },
    { method: "HEAD" },
    { method: "POST", headers: { "x-http-method-override": "get" } },
  ]) {
    expect(await outcome(user.agent, "/admin", options)).toBe("blocked_by_policy");
  }
  expect(await outcome(user.agent, "/admin#x")).toBe("invalid_request");
  expect(destination.seen).toHaveLength(before);
  expect(await outcome(user.agent, "/administer")).toBe("passed");
});

test("deny-by-default lets through only what a rule surely allows", async () => {
  const user = await stack.user();
  const other = await user.addAgent();
  await user.must(`PUT /agents/by-identifier/${user.agent.identifier}`, { defaultAction: "block" });
  await user.addRule({ action: "allow", pathPattern: "/public/*", method: "GET" });
  await user.addRule({ action: "allow", pathPattern: "*/git-upload-pack", method: "POST" });
  await user.addRule({ action: "rate_limit", rateLimit: 100, rateLimitWindow: "day" });

  for (const path of ["/public/a", "/a.git/info/refs?service=git-upload-pack"])
    expect(await outcome(user.agent, path)).toBe("passed");
  for (const path of [
    "/private",
    "/public/../private",
    "/public/..%2fprivate",
    "/a.git/info/refs?service=git-receive-pack",
  ]) {
    expect(await outcome(user.agent, path)).toBe("blocked_by_default_policy");
  }
  expect(await outcome(user.agent, "/public/a", { headers: { "x-http-method-override": "DELETE" } })).toBe(
    "blocked_by_default_policy",
  );
  expect(await outcome(user.agent, "/", { host: "bank.example.test" })).toBe("blocked_by_default_policy");
  expect(await outcome(other, "/private")).toBe("passed");
});

test("no user can lift the administrator's rules, and those lift none of the user's", async () => {
  const [user, strict] = [await stack.user(), await stack.user()];
  const host = "paste.example.test";
  await user.addRule({ action: "allow", hostPattern: host });
  await strict.addRule({ action: "block" });
  const [, { id, hostPattern }] = await user.must("GET /admin-rules");
  expect([hostPattern, (await user.call(`DELETE /rules/${encodeURIComponent(id)}`)).status]).toEqual([host, 404]);

  expect((await send(user.agent, "/new", { host })).json.message).toBe(
    'The administrator\'s rule "No pastes" blocks this request',
  );
  expect(await outcome(user.agent, "/status", { host })).toBe("passed");
  expect(await outcome(strict.agent, "/status", { host })).toBe("blocked_by_policy");
});

test("a rate limit holds across replicas, for each agent apart, and a refused request uses up no other limit", async () => {
  const untilMidnight = 86_400_000 - (Date.now() % 86_400_000);
  if (untilMidnight < 20_000) await sleep(untilMidnight);
  const user = await stack.user();
  await user.addRule({ action: "rate_limit", rateLimit: 8, rateLimitWindow: "day" });
  await user.addRule({ action: "rate_limit", rateLimit: 7, rateLimitWindow: "day", pathPattern: "/a" });
  const answers = await Promise.all(
    Array.from({ length: 20 }, (_, n) => send(user.agent, "/a", { proxy: n % 2 ? second : stack.proxy })),
  );

  const refused = answers.filter(({ status }) => status !== 200);
  expect(refused).toHaveLength(13);
  expect(refused[0]).toMatchObject({ status: 429, json: { error: "rate_limited", limit: 7, window: "day" } });
  expect(Math.abs(refused[0].headers["retry-after"] - (86_400 - ((Date.now() / 1000) % 86_400)))).toBeLessThan(30);
  expect([await outcome(user.agent, "/b"), await outcome(user.agent, "/b")]).toEqual(["passed", "rate_limited"]);
  expect(await outcome(await user.addAgent(), "/a")).toBe("passed");

  await eventually(async () => expect((await user.must("GET /audit?decision=rate_limited")).entries).toHaveLength(14));
});

describe("manual approval", () => {
  async function userWhoApproves() {
    const user = await stack.user();
    await user.addRule({ name: "Ask me", action: "manual_approval", method: "POST" });
    const pending = async (query = "") =>
      pendingApprovalsSchema.parse(await user.must(`GET /approvals/pending${query}`)).requests;
    const decide = ({ id }, decision) => user.call(`POST /approvals/${id}/decision`, { decision });
    return { ...user, pending, decide };
  }

  test("holds the request until it is approved, then sends all of it with the credential as it is then", async () => {
    const user = await userWhoApproves();
    const { id } = await user.addSecret({ hostPattern: destination.host, value: "old" });
    const body = `\0${"é".repeat(200_000)}`;
    const waiting = user.pending();
    const answer = send(user.agent, "/held?to=bob", {
      method: "POST",
      body,
      headers: { authorization: "mine", "x-a": "1" },
      proxy: second,
    });
    const [approval] = await waiting;
    expect(approval).toMatchObject({ method: "POST", url: `${destination.url}/held?to=bob`, ruleName: "Ask me" });
    expect([approval.agent.externalId, approval.headers["x-a"], approval.headers.authorization]).toEqual([
      user.agent.identifier,
      "1",
      undefined,
    ]);
    expect(approval.bodyPreview).toMatch(/^\0é{2000,2048}.?…$/);
    expect(destination.seen.filter(({ url }) => url.startsWith("/held"))).toEqual([]);

    await user.must(`PATCH /secrets/${id}`, { value: "new" });
    expect((await user.decide(approval, "approve")).json).toEqual({ success: true });
    const { json } = await answer;
    expect([json.headers.authorization, json.body === body]).toEqual(["Bearer new", true]);
    expect((await user.decide(approval, "deny")).status).toBe(410);
  });

  test("a denial refuses it, and wakes whoever was watching it", async () => {
    const user = await userWhoApproves();
    const answer = send(user.agent, "/", { method: "POST", body: "short" });
    const [approval] = await user.pending();
    const watching = user.pending(`?exclude=${approval.id}`);
    await user.decide(approval, "deny");
    expect(await answer).toMatchObject({
      status: 403,
      json: { error: "manual_approval_denied", approval_id: approval.id },
    });
    expect([approval.bodyPreview, await watching]).toEqual(["short", []]);
  });

  test("a body behind Expect: 100-continue is shown too", async () => {
    const user = await userWhoApproves();
    const tunnel = await openTunnel(stack.proxy, user.agent.token, destination.url);
    const request = tunnel
      .start("/", { method: "POST", headers: { expect: "100-continue" } })
      .on("continue", () => request.end("late"));
    const answered = once(request, "response");
    const [approval] = await user.pending();
    await user.decide(approval, "approve");
    expect([approval.bodyPreview, (await readAnswer((await answered)[0])).json.body]).toEqual(["late", "late"]);
    tunnel.close();
  });

  test("it ends when time is up, when the agent hangs up, when a block is added, and when the proxy stops", async () => {
    const user = await userWhoApproves();
    const hasty = await stack.startProxy({ APPROVAL_TIMEOUT_SECONDS: "0.3" });
    expect((await send(user.agent, "/", { method: "POST", proxy: hasty })).json.message).toMatch("in time");

    const tunnel = await openTunnel(stack.proxy, user.agent.token, destination.url);
    tunnel
      .start("/", { method: "POST" })
      .on("error", () => undefined)
      .end();
    const [abandoned] = await user.pending();
    tunnel.close();
    await user.pending(`?exclude=${abandoned.id}`);
    expect((await user.decide(abandoned, "approve")).json).toEqual({ error: "approval_expired" });

    const blocked = outcome(user.agent, "/blocked", { method: "POST" });
    const [held] = await user.pending();
    await user.addRule({ action: "block", pathPattern: "/blocked" });
    expect(await blocked).toBe("blocked_by_policy");

    const leaving = await stack.startProxy();
    const interrupted = outcome(user.agent, "/", { method: "POST", proxy: leaving });
    await eventually(async () => expect(await user.pending(`?exclude=${held.id}`)).toHaveLength(1));
    await leaving.service.stop(10_000);
    expect([await interrupted, await user.pending("?wait=0")]).toEqual(["gateway_restarting", []]);
  });

  test("a held request goes on once no rule holds it any more", async () => {
    const user = await userWhoApproves();
    const second = await user.addRule({ action: "manual_approval", pathPattern: "/twice" });
    const [once, twice] = ["/once", "/twice"].map((path) => outcome(user.agent, path, { method: "POST" }));
    await eventually(async () => expect(await user.pending()).toHaveLength(2));
    const first = (await user.must("GET /rules")).find(({ id }) => id !== second.id);

    await user.must(`PATCH /rules/${first.id}`, { enabled: false });
    expect([await once, await user.pending()]).toMatchObject(["passed", [{ path: "/twice" }]]);
    await user.must(`DELETE /rules/${second.id}`);
    expect([await twice, await user.pending("?wait=0")]).toEqual(["passed", []]);
    await eventually(async () => expect((await user.must("GET /audit?decision=allowed")).entries).toHaveLength(2));
  });

  test("a held request names the headers whose values it does not show", async () => {
    const user = await userWhoApproves();
    const answer = outcome(user.agent, "/", { method: "POST", headers: { "x-api-key": "private", "x-note": "shown" } });
    const [held] = await user.pending();
    expect(held).toMatchObject({ headers: { "x-note": "shown" }, hiddenHeaders: ["x-api-key"] });
    expect(JSON.stringify(held)).not.toContain("private");
    await user.must(`POST /approvals/${held.id}/decision`, { decision: "approve" });
    expect(await answer).toBe("passed");
  });

  test("one agent cannot have more than 20 waiting", async () => {
    const user = await userWhoApproves();
    const answers = Array.from({ length: 21 }, () => outcome(user.agent, "/", { method: "POST" }));
    expect(await Promise.race(answers)).toBe("overloaded");
    expect(await user.pending()).toHaveLength(20);
    await stack
      .registrar()
      .must("POST /registrar/agents/remove", { owner: user.sub, identifier: user.agent.identifier });
    expect(await Promise.all(answers)).not.toContain("passed");
  });
});
