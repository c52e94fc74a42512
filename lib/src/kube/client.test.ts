import { once } from "node:events";
import { createServer } from "node:https";
import { pipeline } from "node:stream";
import { KubeConfig } from "@kubernetes/client-node";
import { createCa } from "../../test/certificates.ts";
import { listenOnLoopback } from "../../test/support.ts";
import { KubeClient } from "./client.ts";
import { configMaps } from "./resources.ts";

async function connect(listener) {
  const ca = await createCa("cluster");
  const http = createServer(await ca.issue(["127.0.0.1"]), listener);
  const server = await listenOnLoopback(http, "https");
  const config = new KubeConfig();
  config.loadFromClusterAndUser({ name: "test", server: server.url, caData: btoa(ca.cert) }, { name: "test" });
  return { client: new KubeClient({ name: "test", config }), server, http };
}

/** A client, and a server that gives it these answers in turn. */
const scripted = (answers) =>
  connect((request, response) =>
    request.resume().on("end", () => {
      const [status, message] = [answers.shift()].flat();
      response.writeHead(status, { connection: "close" }).end(JSON.stringify({ message }));
    }),
  );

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

describe("a list", () => {
  const MIB = 1024 * 1024;

  /** The sizes of the objects on each page, from a server that holds objects of these sizes. */
  async function pagesOf(sizes) {
    const { client, server } = await connect(({ url }, response) => {
      const query = new URL(url, "https://cluster").searchParams;
      const from = Number(query.get("continue"));
      const to = Math.min(from + Number(query.get("limit")), sizes.length);
      const metadata = { resourceVersion: "7", continue: to < sizes.length ? String(to) : undefined };
      const body = (function* () {
        yield `{"metadata": ${JSON.stringify(metadata)}, "items": [`;
        for (let index = from; index < to; index++) yield `${index > from ? "," : ""}"${"x".repeat(sizes[index])}"`;
        yield "]}";
      })();
      pipeline(body, response, () => undefined);
    });
    const pages = client.collection(configMaps, "agents").pages({});
    return Array.fromAsync(pages, ({ items }) => items.map(({ length }) => length)).finally(() => {
      client.close();
      return server.close();
    });
  }

  test("of small objects comes in full pages", async () => {
    expect((await pagesOf(Array(600).fill(5000))).map(({ length }) => length)).toEqual([250, 250, 100]);
  });

  test("with 150 objects of a megabyte comes whole, in pages that fit in memory and then grow again", async () => {
    const sizes = [...Array(20).fill(100), ...Array(150).fill(MIB), 9 * MIB, ...Array(1000).fill(100)];
    const pages = await pagesOf(sizes);
    expect(pages.flat()).toEqual(sizes);
    expect(Math.max(...pages.map((page) => page.reduce((sum, size) => sum + size)))).toBe(9 * MIB);
    expect(pages.at(-2)).toHaveLength(250);
  });
});
