// What kubectl and the tools built on client-go ask of the gateway, beyond reading and writing objects.
import { once } from "node:events";
import { request } from "node:http";
import { expect, test } from "@playwright/test";
import { AGENTS_NAMESPACE, local, waitForAgent } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
import { createTerminalUser, fails, instance, removeUser, succeeds } from "./support.ts";

const DEV_SERVER = `require("http")
  .createServer(({ url }, response) => response.end(require("os").hostname() + url))
  .listen(5173, "127.0.0.1", () => console.log("listening"))`;
let ada, bob;

test.beforeAll(async () => {
  [ada, bob] = await Promise.all(["ada", "bob"].map((name) => createTerminalUser(name)));
  for (const user of [ada, bob]) {
    user.agent = uniqueName("agent");
    await succeeds(user.kubectl("apply -f -", instance(user.agent, { spec: { desiredState: "running" } })));
  }
  for (const user of [ada, bob]) user.pod = (await waitForAgent(user.agent)).metadata.name;
});

test.afterAll(async () => {
  for (const user of [ada, bob]) {
    await removeUser(user);
    user.forget();
  }
});

test("port-forward reaches a server on the pod's loopback, over WebSocket and SPDY", async () => {
  const server = ada.startKubectl(["exec", ada.pod, "--", "node", "--eval", DEV_SERVER]);
  await server.shows("listening");
  server.stop();
  for (const KUBECTL_PORT_FORWARD_WEBSOCKETS of ["true", "false"]) {
    const forward = ada.startKubectl(`port-forward ${ada.pod} :5173`, { KUBECTL_PORT_FORWARD_WEBSOCKETS });
    try {
      await forward.shows(/127\.0\.0\.1:\d+/);
      const [address] = /127\.0\.0\.1:\d+/.exec(forward.output);
      const paths = ["/", "/main.js", "/style.css"];
      const answers = await Promise.all(paths.map(async (path) => (await fetch(`http://${address}${path}`)).text()));
      expect(answers).toEqual(paths.map((path) => ada.pod + path));
    } finally {
      forward.stop();
    }
  }
});

test("port-forward to another user's pod answers as to a missing one", async () => {
  expect(await fails(bob.kubectl(`port-forward ${ada.pod} :5173`))).toContain("NotFound");
  // kubectl reads the pod first, and so never got as far as the stream.
  const upgrade = async (user, pod) => {
    const url = `${local.HUMR_URL}/k8s/api/v1/namespaces/${AGENTS_NAMESPACE}/pods/${pod}/portforward`;
    const headers = {
      authorization: `Bearer ${await user.token()}`,
      ...{ connection: "Upgrade", upgrade: "SPDY/3.1", "x-stream-protocol-version": "portforward.k8s.io" },
    };
    const sent = request(url, { method: "POST", headers }).end();
    const [response] = await Promise.race([once(sent, "response"), once(sent, "upgrade")]);
    response.socket.destroy();
    return response.statusCode;
  };
  expect([await upgrade(bob, ada.pod), await upgrade(bob, "absent-0"), await upgrade(ada, ada.pod)]).toEqual([
    404, 404, 101,
  ]);
});

test("a list across all namespaces holds a user's own objects", async () => {
  const listed = await succeeds(ada.kubectl("get pods,configmaps --all-namespaces"));
  expect(listed).toMatch(new RegExp(`${AGENTS_NAMESPACE} +pod/${ada.pod}[^]*configmap/${ada.agent}`));
  expect(listed.match(/^\S+ +(pod|configmap)\//gm)).toHaveLength(2);
  expect(await succeeds(ada.kubectl("get namespaces --output name"))).toBe(`namespace/${AGENTS_NAMESPACE}\n`);
});

test("auth can-i and whoami answer for the user, not for the gateway", async () => {
  const answers = {
    "create configmaps": "yes",
    "list pods --all-namespaces": "yes",
    [`create pods/${ada.pod} --subresource portforward`]: "yes",
    [`create pods/${bob.pod} --subresource portforward`]: "no",
    [`delete configmaps/${ada.agent}`]: "yes",
    [`delete configmaps/${bob.agent}`]: "no",
    "delete pods": "no",
    "list pods --namespace kube-system": "no",
    "list tenants.humr.ai": "no",
    "get /version": "yes",
  };
  for (const [question, answer] of Object.entries(answers)) {
    expect((await ada.kubectl(`auth can-i ${question}`)).stdout.split(/\s/)[0], question).toBe(answer);
  }
  expect(await succeeds(ada.kubectl("auth can-i --list"))).toMatch(/^pods\/portforward .*\[get create\]$/m);
  expect(await succeeds(ada.kubectl("auth whoami"))).toMatch(new RegExp(`${ada.username}\\s+UID +${ada.sub}`));
});
