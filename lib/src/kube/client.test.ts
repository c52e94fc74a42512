import { once } from "node:events";
import { createServer } from "node:https";
import { KubeConfig } from "@kubernetes/client-node";
import { createCa } from "../../test/certificates.ts";
import { listenOnLoopback } from "../../test/support.ts";
import { KubeClient } from "./client.ts";

/** A client, and a server that gives it these answers in turn. */
async function scripted(answers) {
  const ca = await createCa("cluster");
  const http = createServer(await ca.issue(["127.0.0.1"]), (request, response) =>
    request.resume().on("end", () => {
      const [status, message] = [answers.shift()].flat();
      response.writeHead(status, { connection: "close" }).end(JSON.stringify({ message }));
    }),
  );
  const server = await listenOnLoopback(http, "https");
  const config = new KubeConfig();
  config.loadFromClusterAndUser({ name: "test", server: server.url, caData: btoa(ca.cert) }, { name: "test" });
  return { client: new KubeClient({ name: "test", config }), server, http };
}

test("a request that a busy server turns away is sent once more, and no other refusal is", async () => {
  const statuses = [429, 201, 429, 429, 500];
  const { client, server } = await scripted(statuses);
  const send = () => client.json({ method: "POST", path: "/", body: "{}" }).catch(({ status }) => status);
  expect([await send(), await send(), await send(), statuses]).toEqual([{}, 429, 500, []]);
  client.close();
  await server.close();
});

test("a denial by RBAC is an outage only just after the server was away, and no other denial is", async () => {
  const byRbac = [403, 'pods "a" is forbidden: User "b" cannot get resource "pods"'];
  const { client, server, http } = await scripted([byRbac, byRbac, [403, 'pods "a" is forbidden: exceeded quota']]);
  const send = () => client.json({ path: "/" }).catch(({ name }) => name);
  expect(await send()).toBe("KubeError");
  await server.close();
  expect(await send()).toBe("KubeUnavailableError");
  await once(http.listen(server.port, "127.0.0.1"), "listening");
  expect([await send(), await send()]).toEqual(["KubeUnavailableError", "KubeError"]);
  client.close();
  await server.close();
});
