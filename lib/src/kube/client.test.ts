import { createServer } from "node:https";
import { KubeConfig } from "@kubernetes/client-node";
import { createCa } from "../../test/certificates.ts";
import { listenOnLoopback } from "../../test/support.ts";
import { KubeClient } from "./client.ts";

test("a request that a busy server turns away is sent once more, and no other refusal is", async () => {
  const ca = await createCa("cluster");
  const statuses = [429, 201, 429, 429, 500];
  const answer = (request, response) =>
    request.resume().on("end", () => response.writeHead(statuses.shift()).end("{}"));
  const server = await listenOnLoopback(createServer(await ca.issue(["127.0.0.1"]), answer), "https");
  const config = new KubeConfig();
  config.loadFromClusterAndUser({ name: "test", server: server.url, caData: btoa(ca.cert) }, { name: "test" });
  const client = new KubeClient({ name: "test", config });
  const send = () => client.json({ method: "POST", path: "/", body: "{}" }).catch(({ status }) => status);
  expect([await send(), await send(), await send(), statuses]).toEqual([{}, 429, 500, []]);
  client.close();
  await server.close();
});
