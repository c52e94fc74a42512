/** Real clients through the proxy. PostgreSQL, the services and the destinations all run here, so it needs no cluster. */
import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdtempSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "@playwright/test";
import startPostgres from "../../lib/test/postgres-server.js";
import stopPostgres from "../../lib/test/postgres-teardown.js";
import { echo, startStack } from "../../onecli/test/stack.ts";
import { gitHost, guarded, npmRegistry, pythonIndex } from "./servers.ts";

let stack;
test.beforeAll(async () => {
  await startPostgres();
  stack = await startStack();
});
test.afterAll(async () => {
  await stack.stop();
  await stopPostgres();
});

const newFolder = () => mkdtempSync(join(stack.folder.path, "work-"));

/** A shell with an agent's variables and none of this machine's configuration. */
function shellOf({ token }, home = newFolder()) {
  const proxy = `http://x:${token}@127.0.0.1:${stack.proxy.port}`;
  const trust = ["SSL_CERT_FILE", "CURL_CA_BUNDLE", "GIT_SSL_CAINFO", "REQUESTS_CA_BUNDLE", "NODE_EXTRA_CA_CERTS"];
  const env = {
    ...Object.fromEntries(["HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"].map((name) => [name, proxy])),
    ...Object.fromEntries(trust.map((name) => [name, stack.environment.CA_CERT_FILE])),
    PATH: process.env.PATH,
    HOME: home,
    NODE_USE_ENV_PROXY: "1",
    GIT_TERMINAL_PROMPT: "0",
    GIT_CONFIG_NOSYSTEM: "1",
    PIP_CONFIG_FILE: "/dev/null",
    npm_config_globalconfig: "/dev/null",
  };
  return async (script) => (await promisify(execFile)("sh", ["-ec", script], { env, cwd: home })).stdout.trim();
}

/** One user's granted and ungranted agents, and a destination that the credential is for. */
async function setUp(handler, secret = {}) {
  const [user, destination] = [await stack.user(), await stack.destination(handler)];
  await user.addSecret({
    hostPattern: destination.host,
    access: { agentIdentifiers: [user.agent.identifier] },
    ...secret,
  });
  const home = newFolder();
  return {
    user,
    home,
    url: destination.url,
    granted: shellOf(user.agent, home),
    ungranted: shellOf(await user.addAgent()),
  };
}

const measure = guarded("Bearer s3cret", async (request, response) => {
  response.end(`${request.method} ${Buffer.concat(await request.toArray()).length}`);
});

test("curl downloads, uploads, answers the challenge and prefers HTTP/2 in vain", async () => {
  const { url, granted, ungranted } = await setUp(measure);
  expect(await granted(`curl -fsS --http2 ${url}`)).toBe("GET 0");
  expect(await granted(`curl -fsS --proxy-anyauth ${url}`)).toBe("GET 0");
  expect(await granted(`head -c 5000000 /dev/zero | curl -fsS -T - ${url}/upload`)).toBe("PUT 5000000");
  expect(await ungranted(`curl -sS -w '%{http_code}' ${url}`)).toBe("401");
});

test("git clones and pushes, and a rule can allow the one and refuse the other", async () => {
  const root = newFolder();
  const host = guarded(`Basic ${btoa("x-access-token:s3cret")}`, gitHost(root));
  const { user, home, url, granted, ungranted } = await setUp(host, { type: "github" });
  const commit = "git add . && git -c user.name=Agent -c user.email=agent@example.test commit -q --allow-empty -m work";
  const remoteCommits = () => granted(`git -C ${root}/repo.git rev-list --count main`);

  await granted(`git init -q --bare -b main ${root}/repo.git && git clone -q ${url}/repo.git first`);
  writeFileSync(join(home, "first/large"), randomBytes(3_000_000)); // Past http.postBuffer, so git sends chunks.
  await granted(`cd first && ${commit} && git push -q origin HEAD:main`);
  await expect(ungranted(`git clone -q ${url}/repo.git`)).rejects.toThrow("could not read Username");

  const rule = await user.addRule({ action: "block", pathPattern: "*/git-receive-pack" });
  await granted(`git clone -q ${url}/repo.git second && cmp first/large second/large && cd second && ${commit}`);
  await expect(granted("git -C second push")).rejects.toThrow("403");

  await user.addRule({ action: "allow", pathPattern: "*/git-upload-pack" });
  await user.must(`PATCH /agents/${user.agent.id}`, { defaultAction: "block" });
  await user.must(`DELETE /rules/${rule.id}`);
  await granted(`git clone -q ${url}/repo.git third`);
  await expect(granted("git -C second push")).rejects.toThrow("403");
  expect(await remoteCommits()).toBe("1");
});

test("Node's fetch works for https and http URLs", async () => {
  const { url, granted, ungranted } = await setUp(measure);
  const plain = await stack.destination(echo, { secure: false });
  const post = (to) =>
    `node -e 'fetch("${to}", { method: "POST", body: "abc" }).then(async (r) => console.log(r.status, await r.text()))'`;
  expect([await granted(post(url)), await ungranted(post(url))]).toEqual(["200 POST 3", "401"]);
  expect(await granted(post(plain.url))).toMatch(/^200 .*"body":"abc"/);
});

test("Python accepts the certificate under strict verification", async () => {
  const { url, granted, ungranted } = await setUp(measure);
  const script = `python3 -c '
import ssl, urllib.request
context = ssl.create_default_context()
context.verify_flags |= ssl.VERIFY_X509_STRICT
print(urllib.request.urlopen("${url}", b"abc", context=context).read().decode())'`;
  expect(await granted(script)).toBe("POST 3");
  await expect(ungranted(script)).rejects.toThrow("HTTP Error 401");
});

test("npm installs from a private registry", async () => {
  const { url, granted, ungranted } = await setUp(guarded("Bearer s3cret", npmRegistry(newFolder())));
  const install = `npm install --prefix . --registry ${url} --no-audit --no-update-notifier @test/greeting >&2`;
  expect(await granted(`${install} && node node_modules/@test/greeting`)).toBe("hello");
  await expect(ungranted(install)).rejects.toThrow("E401");
});

test("pip installs from a private index", async () => {
  const index = guarded(`Basic ${btoa("__token__:s3cret")}`, pythonIndex(newFolder()));
  const { url, granted, ungranted } = await setUp(index, { injectionConfig: { basicUsername: "__token__" } });
  const install = `python3 -m pip install -q --no-input --disable-pip-version-check --index-url ${url}/simple --target . greeting`;
  expect(await granted(`${install} && python3 -m greeting`)).toBe("hello");
  await expect(ungranted(install)).rejects.toThrow("No matching distribution");
});
