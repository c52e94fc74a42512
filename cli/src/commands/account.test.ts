// The real command against oidc-provider. With Keycloak, kubectl and the gateway it is tested in e2e/access.
import { execFile } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { rootCertificates } from "node:tls";
import { fileURLToPath } from "node:url";
import { startTestIssuer } from "@humr/lib/test/issuer";
import { listenOnLoopback } from "@humr/lib/test/support";
import { parse } from "yaml";
import { parseAddress } from "../account/address.ts";

const MAIN = fileURLToPath(new URL("../main.ts", import.meta.url));
const DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code";
const root = mkdtempSync(join(tmpdir(), "humr-account-"));
const folder = join(root, "config");
const file = join(folder, "logins.json");
let issuer, gateway, kubectlAddress, added;

function startIssuer() {
  const client = { client_id: "humr-cli", token_endpoint_auth_method: "none", response_types: [] };
  const configuration = {
    clients: [{ ...client, grant_types: [DEVICE_GRANT, "refresh_token"] }],
    features: {
      deviceFlow: { enabled: true },
      devInteractions: { enabled: false },
      revocation: { enabled: true, allowedPolicy: () => true },
    },
    findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    expiresWithSession: () => false,
    renderError: (context, { error }) => (context.body = error),
    ttl: { AccessToken: 300, DeviceCode: 300, Grant: 3600, IdToken: 300, RefreshToken: 3600 },
  };
  return startTestIssuer(configuration, (provider) => {
    provider.use(async (context, next) => {
      await next();
      if (context.path === "/device/auth") context.body.interval = 1;
      // Keycloak's answer once a consent has gone.
      if (context.oidc?.params?.refresh_token === "without-consent") context.body = { error: "invalid_scope" };
    });
  });
}

/** Says where the issuer is, and notes what it is sent. */
async function answerAsGateway(request, response) {
  const token = await issuer.provider.AccessToken.find(request.headers.authorization?.slice(7) ?? "none");
  if (request.method === "POST") added = JSON.parse(await text(request));
  const data = { sub: token?.accountId, username: token?.accountId, id: "c1", name: added?.name, instanceIds: [] };
  const body = {
    "/api/auth/config": { issuer: issuer.url, clientId: "humr-cli" },
    "/api/auth/kubectl": kubectlAddress,
  }[request.url];
  response.writeHead(body || token ? 200 : 401, { "content-type": "application/json" });
  response.end(JSON.stringify(body ?? (token ? { result: { data } } : { error: { message: "No." } })));
}

function humr(command, { input = "", env } = {}) {
  let child;
  const options = { env: { ...process.env, HUMR_CONFIG_DIR: folder, ...env } };
  const result = new Promise((resolve) => {
    child = execFile(process.execPath, [MAIN, ...command.split(" ")], options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, stdout, stderr }),
    );
  });
  child.stdin.on("error", () => undefined).end(input);
  return Object.assign(result, { child });
}

/** Answers the code that the command shows, as the issuer's own page would. */
async function logIn(outcome) {
  const running = humr(`login ${gateway.url}/instances/`);
  const [prompt] = await once(running.child.stderr, "data");
  const { DeviceCode, Grant } = issuer.provider;
  const code = await DeviceCode.findByUserCode(/user_code=(\S+)/.exec(prompt)[1].replace("-", ""));
  const grant = new Grant({ accountId: "ada", clientId: "humr-cli" });
  grant.addOIDCScope("openid");
  await Object.assign(code, outcome ?? { accountId: "ada", scope: "openid", grantId: await grant.save() }).save();
  return running;
}

const stored = () => JSON.parse(readFileSync(file, "utf8")).logins[0];
const store = (changes) => writeFileSync(file, JSON.stringify({ logins: [{ ...stored(), ...changes }] }));
const failure = (code, message) => ({ code, stdout: "", stderr: expect.stringContaining(message) });

beforeAll(async () => {
  issuer = await startIssuer();
  gateway = await listenOnLoopback(createServer(answerAsGateway));
});
beforeEach(() => (issuer.down = false));
afterAll(async () => {
  await Promise.all([issuer.close(), gateway.close()]);
  rmSync(root, { recursive: true });
});

test.each([
  [" Humr.Example.com/ ", "https://humr.example.com"],
  ["HTTP://localhost:8880/instances?x=1", "http://localhost:8880"],
  ["ftp://example.com", undefined],
  ["https://ada:secret@example.com", undefined],
  ["", undefined],
])("the address %j means %s", (typed, origin) => expect(parseAddress(typed)).toBe(origin));

test("a login that is declined leaves the user logged out", async () => {
  expect(await logIn({ error: "access_denied" })).toEqual(failure(3, "declined"));
  expect(await humr("token")).toEqual(failure(3, "humr login"));
});

describe("after a login", () => {
  beforeAll(async () => expect((await logIn()).stdout).toBe(`Logged in to ${gateway.url} as ada.\n`));

  test("only the user can read the tokens", () => {
    expect([folder, file].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
  });

  test("a fresh token is printed without a call, and as an ExecCredential for kubectl", async () => {
    const [calls, { accessToken: token }] = [issuer.requests.length, stored()];
    expect((await humr("token")).stdout).toBe(`${token}\n`);
    const { stdout } = await humr("token", { env: { KUBERNETES_EXEC_INFO: "{}" } });
    expect(JSON.parse(stdout)).toMatchObject({ kind: "ExecCredential", status: { token } });
    expect(issuer.requests).toHaveLength(calls);
  });

  test("a token is never given out for another server", async () => {
    expect(await humr("token --server other.example.com")).toEqual(failure(3, "humr login https://other.example.com"));
  });

  test("a refresh that is refused for want of consent asks for a new login", async () => {
    const before = stored();
    store({ refreshAt: 0, refreshToken: "without-consent" });
    expect(await humr("token")).toEqual(failure(3, "Your login has ended"));
    store(before);
  });

  test("commands that run at once refresh once", async () => {
    const [calls, before] = [issuer.requests.length, stored()];
    store({ refreshAt: 0 });
    const results = await Promise.all([1, 2, 3, 4].map(() => humr("token")));
    expect(results.map(({ stdout }) => stdout)).toEqual(Array(4).fill(`${stored().accessToken}\n`));
    expect(stored().refreshToken).not.toBe(before.refreshToken);
    expect(issuer.requests.slice(calls).filter((path) => path === "/token")).toHaveLength(1);
  });

  test("an outage of the issuer costs no login", async () => {
    issuer.down = true;
    store({ refreshAt: 0 });
    expect((await humr("token")).stdout).toBe(`${stored().accessToken}\n`);
    store({ expiresAt: 0 });
    expect(await humr("token")).toEqual(failure(5, "Cannot reach"));
    expect(await humr("logout")).toEqual(failure(5, "still logged in"));
    issuer.down = false;
    expect((await humr("token")).code).toBe(0);
  });

  test("a kubeconfig needs TLS, embeds a CA however it was saved, and holds no token", async () => {
    kubectlAddress = { server: `${gateway.url}/k8s`, namespace: "agents" };
    expect(await humr("kubeconfig")).toEqual(failure(1, "only over TLS"));
    kubectlAddress.server = "https://humr.test/k8s";
    const [authority, caFile] = [`${rootCertificates[0]}\n`, join(root, "ca.pem")];
    writeFileSync(caFile, `\uFEFF${authority.replaceAll("\n", "\r\n")}PRIVATE KEY`, "utf16le");
    const { stdout } = await humr(`kubeconfig --ca-file ${caFile}`);
    const { clusters, contexts, users } = parse(stdout);
    expect(atob(clusters[0].cluster["certificate-authority-data"]).replaceAll("\n", "")).toBe(
      authority.replaceAll("\n", ""),
    );
    expect(contexts[0].context.namespace).toBe("agents");
    expect(users[0].user.exec.args).toEqual([MAIN, "token", "--server", gateway.url]);
    expect(stdout).not.toContain(stored().accessToken);
  });

  test("a credential's value is read from standard input as editors save it, and never from an argument", async () => {
    const add = "credential add Billing --host api.example.com --header X-Key --env BILLING_KEY";
    expect(await humr(add, { input: "one\ntwo\n" })).toEqual(failure(1, "several lines"));
    expect(await humr(add)).toEqual(failure(1, "No value"));
    const slip = await humr(`${add} sécret`);
    expect([slip.code, slip.stderr.includes("sécret"), added]).toEqual([2, false, undefined]);
    const { stdout } = await humr(add, { input: Buffer.from("\uFEFF sécret\r\n", "utf16le") });
    expect(stdout).toBe('Added "Billing" (c1), granted to no instance.\n');
    expect(added).toMatchObject({
      value: "sécret",
      injectionConfig: { headerName: "X-Key" },
      envMappings: [{ envName: "BILLING_KEY" }],
    });
  });

  test("a logout revokes the tokens, so that a copy of them is useless", async () => {
    const copy = readFileSync(file);
    expect((await humr("logout")).stdout).toBe(`Logged out of ${gateway.url}.\n`);
    expect(stored()).toBeUndefined();
    writeFileSync(file, copy);
    store({ refreshAt: 0 });
    expect(await humr("token")).toEqual(failure(3, "Your login has ended"));
  });

  test("a damaged file is named, and none of it is shown", async () => {
    writeFileSync(file, '{"logins": secret');
    expect((await humr("token")).stderr).toBe(`humr: ${file} is damaged. Run: humr login <address of Humr>\n`);
  });
});
