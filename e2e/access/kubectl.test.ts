// Two users with real kubectl and the real `humr`, through the gateway.
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { json } from "node:stream/consumers";
import { expect, test } from "@playwright/test";
import { apiWith } from "../support/api.ts";
import { AGENTS_NAMESPACE, get, GREETER_HOST, kubectl, local, waitForAgent } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
import { createTerminalUser, fails, instance, OWNER, removeUser, schedule, succeeds } from "./support.ts";

const NAMESPACE = `/api/v1/namespaces/${AGENTS_NAMESPACE}`;
const CONFIG_MAPS = `${NAMESPACE}/configmaps`;
const [MERGE, STRATEGIC, JSON_PATCH] = ["merge", "strategic-merge", "json"].map(
  (type) => `application/${type}-patch+json`,
);
const APPLY = "application/apply-patch+yaml";
let ada, bob;

/** A request with a path that is sent exactly as it is given. */
function raw(user, method, path, { body, type = "application/json", headers } = {}) {
  const text = typeof body === "object" ? JSON.stringify(body) : (body ?? "");
  const framing = { "content-type": type, "content-length": Buffer.byteLength(text) };
  const options = {
    method,
    path: `/k8s${path}`,
    headers: { authorization: `Bearer ${user.bearer}`, ...framing, ...headers },
  };
  return new Promise((resolve, reject) => {
    const answer = async (response) => resolve({ code: response.statusCode, body: await json(response) });
    request(local.HUMR_URL, options, answer).on("error", reject).end(text);
  });
}

const apply = (user, object, flags = "") => user.kubectl(`apply -f -${flags}`, object);
const settled = (name) =>
  expect.poll(async () => (await get("configmap", name)).data["status.yaml"]).toContain("hibernated");

test.beforeAll(async () => {
  [ada, bob] = await Promise.all(["ada", "bob"].map((name) => createTerminalUser(name)));
  for (const user of [ada, bob]) {
    user.agent = uniqueName("agent");
    await succeeds(apply(user, instance(user.agent, { spec: { desiredState: "running" } })));
  }
});

test.beforeEach(async () => {
  for (const user of [ada, bob]) user.bearer = await user.token();
});

test.afterAll(async () => {
  for (const user of [ada, bob]) {
    await removeUser(user);
    user.forget();
  }
});

for (const flags of ["", " --server-side"]) {
  test(`apply${flags} stamps the owner, changes nothing the second time, and diff tells of a change`, async () => {
    for (const user of [ada, bob]) {
      const name = uniqueName("applied");
      await succeeds(apply(user, instance(name), `${flags} --dry-run=server`));
      expect(await get("configmap", name)).toBeUndefined();
      await succeeds(apply(user, instance(name), flags));
      const api = apiWith({ authorization: `Bearer ${user.bearer}` });
      expect(await api.instances.get.query({ id: name })).toMatchObject({ templateName: "shell" });
      await settled(name);
      const before = await get("configmap", name);
      expect(before.metadata.labels[OWNER]).toBe(user.sub);

      expect(await succeeds(apply(user, instance(name), flags))).toMatch(flags ? "serverside-applied" : "unchanged");
      expect(await get("configmap", name)).toEqual(before);
      expect(await succeeds(user.kubectl(`diff -f -${flags}`, instance(name)))).toBe("");

      const changed = instance(name, { spec: { description: "second" } });
      expect(await user.kubectl(`diff -f -${flags}`, changed)).toMatchObject({
        code: 1,
        stdout: expect.stringMatching(/^\+.*second/m),
      });
      await succeeds(apply(user, changed, flags));
      expect(await api.instances.get.query({ id: name })).toMatchObject({ description: "second" });
    }
  });
}

test("the example and a List can be applied, and then taken over by server-side apply", async () => {
  const name = uniqueName("example");
  const example = readFileSync(new URL("../../examples/instance.yaml", import.meta.url), "utf8")
    .replace("my-agent", name)
    .replace("desiredState: running", "desiredState: hibernated");
  await succeeds(apply(ada, example));
  expect(await apply(ada, example, " --server-side")).toMatchObject({ code: 0, stderr: "" });
  await succeeds(apply(ada, { apiVersion: "v1", kind: "List", items: [schedule(`${name}-yearly`, name)] }));
  await expect
    .poll(() => succeeds(ada.kubectl(`get configmap ${name}-yearly`)))
    .toMatch(new RegExp(`schedule +\\S+ +${name} +\\d{4}-01-01T03:00`));
});

test("edit, label, annotate, every patch type and replace change an object", async () => {
  for (const user of [ada, bob]) {
    const name = uniqueName("edited");
    await succeeds(user.kubectl("create -f -", instance(name, { labels: { step: "before-edit" } })));
    await succeeds(user.kubectl(`edit configmap ${name}`, "", { KUBE_EDITOR: "sed -i s/before-edit/edited/" }));
    await succeeds(user.kubectl(`label configmap ${name} a=label`));
    await succeeds(user.kubectl(`annotate configmap ${name} humr.ai/restart-requested=1`));
    const patches = {
      strategic: { metadata: { labels: { b: "strategic" } } },
      merge: { metadata: { labels: { c: "merge" } } },
      json: [{ op: "add", path: "/metadata/labels/d", value: "json" }],
    };
    for (const [type, patch] of Object.entries(patches)) {
      await succeeds(user.kubectl(`patch configmap ${name} --type ${type} --patch ${JSON.stringify(patch)}`));
    }
    const { metadata } = await get("configmap", name);
    expect(metadata.labels).toMatchObject({ step: "edited", a: "label", b: "strategic", c: "merge", d: "json" });

    await settled(name);
    await succeeds(user.kubectl("replace -f -", instance(name)));
    expect((await get("configmap", name)).metadata).toMatchObject({
      annotations: metadata.annotations,
      finalizers: metadata.finalizers,
    });
    expect((await get("configmap", name)).metadata.labels).toEqual({
      "humr.ai/type": "agent-instance",
      [OWNER]: user.sub,
    });
  }
});

test("parallel patches all land, and one for an old version is refused", async () => {
  const path = `${CONFIG_MAPS}/${uniqueName("busy")}`;
  const { body: created } = await raw(ada, "POST", CONFIG_MAPS, { body: instance(path.split("/").at(-1)) });
  const label = (key, extra) =>
    raw(ada, "PATCH", path, { type: MERGE, body: { metadata: { labels: { [key]: "x" }, ...extra } } });
  const answers = await Promise.all(["a", "b", "c", "d"].map((key) => label(key)));
  expect(answers.map(({ code }) => code)).toEqual([200, 200, 200, 200]);
  expect((await raw(ada, "GET", path)).body.metadata.labels).toMatchObject({ a: "x", b: "x", c: "x", d: "x" });
  expect((await label("e", { resourceVersion: created.metadata.resourceVersion })).code).toBe(409);
});

test("the webhook's refusals and warnings, and the API server's, reach the user", async () => {
  const name = uniqueName("faulty");
  for (const flags of ["", " --server-side"]) {
    expect(await fails(apply(ada, instance(name, { spec: { image: "mine" } }), flags))).toContain(
      "comes from the template",
    );
    expect(await fails(apply(ada, { ...instance(name), dta: {} }, flags))).toContain("dta");
    const warned = await apply(ada, instance(name, { spec: { descripton: "x" } }), `${flags} --dry-run=server`);
    expect(warned).toMatchObject({ code: 0, stderr: expect.stringMatching(/Warning: .*descripton.*description/) });
  }
});

test("get, describe, explain and watch show a user's own objects, and no other", async () => {
  const watches = [ada, bob].map((user) => user.startKubectl("get configmaps --watch"));
  try {
    for (const [index, [user, other]] of [
      [ada, bob],
      [bob, ada],
    ].entries()) {
      await watches[index].shows(new RegExp(`${user.agent} +instance +running +shell`));
      const all = await succeeds(user.kubectl("get configmaps,pods,agenttemplates --output wide"));
      expect(all).toMatch(/NAME +TYPE +STATE +TEMPLATE +INSTANCE +NEXT RUN +AGE +MESSAGE/);
      expect(all).toMatch(new RegExp(`pod/${user.agent}-0 +1/1 +Running`));
      expect(all).toContain("agenttemplate.humr.ai/shell");
      const described = await succeeds(user.kubectl("describe configmaps,pods,agenttemplates --show-events"));
      expect(described).toContain("currentState: running");
      expect(described).toMatch(/Normal +Started/);
      const whole = await succeeds(
        user.kubectl("get configmaps,pods,agenttemplates --output yaml --show-managed-fields"),
      );
      expect(all + described + whole).not.toMatch(new RegExp(`${other.agent}|${other.sub}|kube-root-ca|onecli`, "i"));
    }
    const names = [uniqueName("of-ada"), uniqueName("of-bob"), uniqueName("of-ada")];
    for (const [index, name] of names.entries()) await succeeds(apply([ada, bob][index % 2], instance(name)));
    await watches[0].shows(names[2]);
    await watches[1].shows(names[1]);
    expect(watches[0].output).not.toContain("of-bob");
    expect(watches[1].output).not.toContain("of-ada");
  } finally {
    for (const watch of watches) watch.stop();
  }
  expect(await succeeds(ada.kubectl("explain agenttemplate.spec.image"))).toContain("The image of the agent");
});

test("a template's watch tells of an edit, but not that another user made an instance of it", async () => {
  const name = uniqueName("watched");
  const { apiVersion, kind, spec } = await get("agenttemplate", "shell");
  await kubectl(["create", "--filename", "-"], {
    input: JSON.stringify({ apiVersion, kind, metadata: { name }, spec }),
  });
  const show = () => succeeds(ada.kubectl(`get agenttemplate ${name} --output json --show-managed-fields`));
  const before = await show();
  const watches = ["", `/${name}`].map((one) =>
    ada.startKubectl(`get agenttemplates${one} --watch --output-watch-events --output wide`),
  );
  try {
    for (const watch of watches) await watch.shows(name);
    await succeeds(apply(bob, instance(uniqueName("counted"), { spec: { templateName: name } })));
    await expect.poll(async () => (await get("agenttemplate", name)).status?.instances).toBe(1);
    expect(await show()).toBe(before);
    await kubectl(["patch", "agenttemplate", name, "--type=merge", "--patch", '{"spec":{"description":"Edited"}}']);
    for (const watch of watches) {
      await watch.shows("Edited");
      expect(watch.output.match(new RegExp(`MODIFIED +${name}`, "g"))).toHaveLength(1);
    }
    await succeeds(ada.kubectl(`wait agenttemplate/${name} --for=jsonpath={.spec.description}=Edited --timeout=20s`));
  } finally {
    for (const watch of watches) watch.stop();
    await kubectl(["delete", "agenttemplate", name, "--wait=false"]);
  }
});

test("a selector only narrows", async () => {
  const names = async (query) =>
    (await raw(ada, "GET", `${CONFIG_MAPS}?${query}`)).body.items.map((item) => item.metadata.name);
  expect(await names(`fieldSelector=metadata.name=${ada.agent}`)).toEqual([ada.agent]);
  for (const query of [
    `fieldSelector=metadata.name=${bob.agent}`,
    `labelSelector=${OWNER}=${bob.sub}`,
    `labelSelector=${OWNER}!=${ada.sub}`,
    `labelSelector=!${OWNER}&labelSelector=`,
  ]) {
    expect(await names(query), query).toEqual([]);
  }
});

test("another user's object answers as a missing one does, and stays as it was", async () => {
  const name = uniqueName("private");
  await succeeds(apply(bob, instance(name)));
  await settled(name);
  const before = await get("configmap", name);
  const pod = await waitForAgent(bob.agent);
  const tryAll = (user, configMap, podName) =>
    Promise.all([
      raw(user, "GET", `${CONFIG_MAPS}/${configMap}`),
      raw(user, "PUT", `${CONFIG_MAPS}/${configMap}?dryRun=All`, { body: instance(configMap) }),
      raw(user, "PATCH", `${CONFIG_MAPS}/${configMap}?dryRun=All`, { type: MERGE, body: { data: { a: "b" } } }),
      raw(user, "DELETE", `${CONFIG_MAPS}/${configMap}?dryRun=All`),
      raw(user, "GET", `${NAMESPACE}/pods/${podName}`),
    ]);
  const absent = JSON.stringify(await tryAll(ada, "absent", "absent-pod"));
  expect(JSON.stringify(await tryAll(ada, name, pod.metadata.name))).toBe(
    absent.replaceAll("absent-pod", pod.metadata.name).replaceAll("absent", name),
  );
  expect(JSON.parse(absent).map(({ code }) => code)).toEqual(Array(5).fill(404));
  expect((await tryAll(bob, name, pod.metadata.name)).map(({ code }) => code)).toEqual(Array(5).fill(200));
  expect((await raw(ada, "GET", `${CONFIG_MAPS}/kube-root-ca.crt`)).code).toBe(404);

  expect(await fails(ada.kubectl(`delete configmap ${name}`))).toContain("NotFound");
  for (const flags of ["", " --server-side --force-conflicts"]) {
    expect(await fails(apply(ada, instance(name), flags))).toContain("is taken");
  }
  expect(await fails(apply(ada, schedule(uniqueName("intruder"), name)))).toContain("one owner");
  expect(await get("configmap", name)).toEqual(before);

  const events = `${NAMESPACE}/events?fieldSelector=involvedObject.name=${pod.metadata.name},involvedObject.uid=${pod.metadata.uid}`;
  expect((await raw(bob, "GET", events)).body.items).not.toEqual([]);
  expect((await raw(ada, "GET", events)).body.items).toEqual([]);
  expect((await raw(ada, "GET", events.replace(bob.agent, ada.agent))).body.items).toEqual([]);
});

test("of two users who apply one name at once, exactly one gets it", async () => {
  for (let round = 0; round < 4; round++) {
    const name = uniqueName("raced");
    const answers = await Promise.all(
      [ada, bob].map((user) => {
        const body = instance(name, { spec: { description: user.sub } });
        return raw(user, "PATCH", `${CONFIG_MAPS}/${name}?fieldManager=race&force=true`, { type: APPLY, body });
      }),
    );
    expect(answers.map(({ code }) => code).sort()).toEqual([201, 409]);
    expect(answers.find(({ code }) => code === 409).body.message).toContain("is taken");
    const { metadata, data } = await get("configmap", name);
    expect(JSON.parse(data["spec.yaml"]).description).toBe(metadata.labels[OWNER]);
  }
});

test("no kind of write sets or changes what is Humr's", async () => {
  const name = uniqueName("guarded");
  await succeeds(apply(ada, instance(name)));
  await settled(name);
  const before = await get("configmap", name);
  const path = `${CONFIG_MAPS}/${name}?fieldManager=test`;
  const everyWrite = async (metadata) => {
    const [[field, value]] = Object.entries(metadata);
    const operation = {
      op: "add",
      path: `/metadata/${field}`,
      value: Array.isArray(value) ? value : { ...before.metadata[field], ...value },
    };
    const fresh = uniqueName("fresh");
    return [
      await raw(ada, "POST", `${CONFIG_MAPS}?dryRun=All`, { body: instance(fresh, metadata) }),
      await raw(ada, "PATCH", `${CONFIG_MAPS}/${fresh}?dryRun=All`, { type: APPLY, body: instance(fresh, metadata) }),
      await raw(ada, "PUT", path, { body: instance(name, metadata) }),
      await raw(ada, "PATCH", path, { type: MERGE, body: { metadata } }),
      await raw(ada, "PATCH", path, { type: STRATEGIC, body: { metadata } }),
      await raw(ada, "PATCH", path, { type: JSON_PATCH, body: [operation] }),
      await raw(ada, "PATCH", `${path}&force=true`, { type: APPLY, body: instance(name, metadata) }),
    ].map(({ code }) => code);
  };
  for (const metadata of [
    { labels: { [OWNER]: bob.sub } },
    { labels: { "humr.ai/key": "0".repeat(32) } },
    { annotations: { "humr.ai/subject": bob.sub } },
    { annotations: { "humr.ai/last-activity": "2099-01-01T00:00:00Z" } },
    { finalizers: ["humr.ai/cleanup", "example.com/hold"] },
    { ownerReferences: [{ apiVersion: "v1", kind: "ConfigMap", name, uid: before.metadata.uid }] },
  ]) {
    expect(await everyWrite(metadata), JSON.stringify(metadata)).toEqual(Array(7).fill(403));
  }
  for (const removed of ["/metadata/labels", "/metadata/finalizers", "/data/status.yaml"]) {
    expect((await raw(ada, "PATCH", path, { type: JSON_PATCH, body: [{ op: "remove", path: removed }] })).code).toBe(
      403,
    );
  }
  const hidden = { annotations: { "$deleteFromPrimitiveList/humr.ai/last-activity": "2099-01-01T00:00:00Z" } };
  expect((await raw(ada, "PATCH", path, { type: STRATEGIC, body: { metadata: hidden } })).code).toBe(400);
  // The API server reads an apply as YAML, where an unquoted "<<" would merge.
  const merged = instance(uniqueName("merged"), { "<<": { generateName: "merged" } });
  const mergedPath = `${CONFIG_MAPS}/${merged.metadata.name}?dryRun=All`;
  expect((await raw(ada, "PATCH", mergedPath, { type: APPLY, body: merged })).body.message).toContain("not declared");
  expect(await fails(ada.kubectl(`delete configmap ${name} --cascade=orphan`))).toContain("--cascade");
  expect(await get("configmap", name)).toEqual(before);
  expect(await everyWrite({ labels: { team: "blue" } })).toEqual([201, 201, 200, 200, 200, 200, 200]);
});

test("anything else is refused with a Status", async () => {
  expect((await raw(ada, "GET", CONFIG_MAPS)).code).toBe(200);
  const refusals = [
    [401, await raw({ bearer: "" }, "GET", CONFIG_MAPS)],
    [403, await raw(ada, "GET", CONFIG_MAPS, { headers: { "impersonate-user": `humr:${bob.sub}` } })],
    [403, await raw(ada, "GET", `${CONFIG_MAPS}/../secrets`)],
    [403, await raw(ada, "GET", "/api/v1/namespaces/humr/configmaps")],
    [403, await raw(ada, "DELETE", CONFIG_MAPS)],
    [403, await raw(ada, "DELETE", `${NAMESPACE}/pods/${ada.agent}-0`)],
    [403, await raw(ada, "POST", CONFIG_MAPS, { body: { metadata: { name: uniqueName("plain") } } })],
    [403, await raw(ada, "GET", `${NAMESPACE}/events`)],
    [400, await raw(ada, "POST", CONFIG_MAPS, { body: "{" })],
    [413, await raw(ada, "POST", CONFIG_MAPS, { body: " ".repeat(2 * 1024 * 1024) })],
    [415, await raw(ada, "POST", CONFIG_MAPS, { body: "k8s", type: "application/vnd.kubernetes.protobuf" })],
  ];
  for (const [code, { body }] of refusals) expect(body).toMatchObject({ kind: "Status", status: "Failure", code });
});

test("logs and exec reach a user's own pod, and no other", async () => {
  for (const [user, other] of [
    [ada, bob],
    [bob, ada],
  ]) {
    const pod = (await waitForAgent(user.agent)).metadata.name;
    const log = user.startKubectl(`logs --follow ${pod}`);
    await log.shows("The shell agent is listening");
    await succeeds(user.kubectl(["exec", pod, "--", "sh", "-c", "echo written-later >/proc/1/fd/1"]));
    await log.shows("written-later");
    log.stop();
    for (const KUBECTL_REMOTE_COMMAND_WEBSOCKETS of ["true", "false"]) {
      const result = await user.kubectl(["exec", "-i", pod, "--", "sh", "-c", "cat; exit 7"], "typed", {
        KUBECTL_REMOTE_COMMAND_WEBSOCKETS,
      });
      expect(result).toMatchObject({ code: 7, stdout: "typed" });
    }
    expect((await raw(other, "GET", `${NAMESPACE}/pods/${pod}/log`)).code).toBe(404);
    const headers = { connection: "Upgrade", upgrade: "SPDY/3.1" };
    expect((await raw(other, "POST", `${NAMESPACE}/pods/${pod}/exec?command=true&stdout=true`, { headers })).code).toBe(
      404,
    );
  }
});

test("humr credential adds, grants, revokes and deletes, and the agent uses what is granted", async () => {
  await waitForAgent(ada.agent);
  const call = async () => (await ada.kubectl(`exec ${ada.agent}-0 -- curl -sS https://${GREETER_HOST}`)).stdout;
  await succeeds(ada.humr(`credential add Greeter --host ${GREETER_HOST}`, "ada:0123456789abcdef\r\n"));
  expect(await call()).not.toContain("Hello, ada");
  expect((await ada.humr(`credential grant Greeter ${bob.agent}`)).code).toBe(4);
  await succeeds(ada.humr(`credential grant greeter ${ada.agent}`));
  await expect.poll(call).toContain("Hello, ada");
  expect(await succeeds(ada.humr("credential list"))).toMatch(new RegExp(`Greeter +${GREETER_HOST} +${ada.agent}`));
  expect(JSON.parse(await succeeds(bob.humr("credential list --json")))).toEqual([]);
  await succeeds(ada.humr(`credential revoke Greeter ${ada.agent}`));
  await expect.poll(call).not.toContain("Hello, ada");
  await succeeds(ada.humr("credential delete Greeter"));
  expect(JSON.parse(await succeeds(ada.humr("credential list --json")))).toEqual([]);
});

test("delete and delete --all remove only a user's own", async () => {
  const [one, other] = [uniqueName("gone"), uniqueName("gone")];
  for (const name of [one, other]) await succeeds(apply(bob, instance(name)));
  await succeeds(bob.kubectl(`delete configmap ${one} --dry-run=server`));
  expect((await get("configmap", one)).metadata.deletionTimestamp).toBeUndefined();
  await succeeds(bob.kubectl(`delete configmap ${one}`));
  expect(await get("configmap", one)).toBeUndefined();
  await succeeds(bob.kubectl("delete configmaps --all"));
  expect(await get("configmap", other)).toBeUndefined();
  expect(await succeeds(bob.kubectl("get configmaps --output name"))).toBe("");
  expect((await get("configmap", ada.agent)).metadata.deletionTimestamp).toBeUndefined();
});

test("humr logout ends the token, and the watches, logs and commands that are open", async () => {
  await waitForAgent(ada.agent);
  const open = [
    ada.startKubectl("get configmaps --watch"),
    ada.startKubectl(`logs --follow ${ada.agent}-0`),
    ada.startKubectl(["exec", `${ada.agent}-0`, "--", "sh", "-c", "echo started; sleep 170"]),
  ];
  for (const running of open) await running.shows(/\w/);
  expect(open.map(({ code }) => code)).toEqual([undefined, undefined, undefined]);
  await succeeds(ada.humr("logout"));
  await expect.poll(() => open.filter(({ code }) => code === undefined), { timeout: 15_000 }).toEqual([]);
  expect(open[0].output).toContain("Your login has ended");
  expect((await raw(ada, "GET", CONFIG_MAPS)).code).toBe(401);
  expect((await raw(bob, "GET", CONFIG_MAPS)).code).toBe(200);
  expect(await fails(ada.kubectl("get configmaps"))).toContain("humr login");
});
