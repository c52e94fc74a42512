// kubectl straight to the API server, which trusts Keycloak, with the webhook binding each caller.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, test } from "@playwright/test";
import { apiFor } from "../support/api.ts";
import { AGENTS_NAMESPACE, get, kubectl, run } from "../support/cluster.ts";
import { createUser, keycloakAdmin, requestTokens, uniqueName } from "../support/keycloak.ts";
import { fails, instance, OWNER, removeUser, succeeds } from "./support.ts";

/** Kubernetes trusts only an https issuer. See scripts/cluster/certificates.sh. */
const HTTPS_KEYCLOAK = "https://127.0.0.1:30882";
const name = uniqueName("direct");
let ada, bob, gitops, folder;

/** Tokens that name Keycloak's HTTPS address as their issuer. The realm is put back at once. */
async function issueOverHttps(users) {
  const { attributes } = await keycloakAdmin("GET", "");
  const config = { "included.client.audience": "humr-api", "access.token.claim": "true" };
  const client = await keycloakAdmin("POST", "/clients", {
    ...{ clientId: name, publicClient: true, directAccessGrantsEnabled: true },
    protocolMappers: [{ name: "audience", protocol: "openid-connect", protocolMapper: "oidc-audience-mapper", config }],
  });
  try {
    await keycloakAdmin("PUT", "", { attributes: { ...attributes, frontendUrl: HTTPS_KEYCLOAK } });
    for (const user of users) {
      const { username, password } = user;
      const tokens = await requestTokens({ grant_type: "password", client_id: name, username, password });
      user.kubectl = await kubectlWith(tokens.access_token);
      // The API server retries discovery every 10 seconds, and then keeps the keys.
      await expect.poll(async () => (await user.kubectl("auth whoami")).stdout).toContain(`humr:${user.sub}`);
    }
  } finally {
    await keycloakAdmin("PUT", "", { attributes: { frontendUrl: "", ...attributes } });
    await keycloakAdmin("DELETE", `/clients/${client}`);
  }
}

/** kubectl with the cluster's address and this token, and without the admin's certificate. */
async function kubectlWith(token) {
  const { clusters } = JSON.parse(await kubectl(["config", "view", "--minify", "--flatten", "--output", "json"]));
  const context = { cluster: clusters[0].name, user: name, namespace: AGENTS_NAMESPACE };
  const config = {
    clusters,
    users: [{ name, user: { token } }],
    contexts: [{ name, context }],
    "current-context": name,
  };
  const env = { KUBECONFIG: join(folder, uniqueName("kubeconfig")) };
  writeFileSync(env.KUBECONFIG, JSON.stringify(config));
  return (args, object) => run("kubectl", args.split(" "), { env, input: JSON.stringify(object) });
}

test.beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), "humr-direct-"));
  [ada, bob] = await Promise.all(["ada", "bob"].map((prefix) => createUser(prefix)));
  await issueOverHttps([ada, bob]);
  await kubectl(["create", "serviceaccount", name]);
  await kubectl([
    "create",
    "rolebinding",
    `${name}-gitops`,
    "--role=humr-gitops",
    `--serviceaccount=${AGENTS_NAMESPACE}:${name}`,
  ]);
  await kubectl([
    "create",
    "rolebinding",
    `${name}-tenant`,
    "--role=humr-tenant",
    `--user=humr:${ada.sub}`,
    `--user=humr:${bob.sub}`,
  ]);
  gitops = await kubectlWith((await kubectl(["create", "token", name])).trim());
});

test.afterAll(async () => {
  rmSync(folder, { recursive: true });
  await kubectl([
    "delete",
    `serviceaccount/${name}`,
    `rolebinding/${name}-gitops`,
    `rolebinding/${name}-tenant`,
    "--ignore-not-found",
  ]);
  await Promise.all([ada, bob].filter(Boolean).map(removeUser));
});

test("a Keycloak token applies for its own user alone", async () => {
  const id = uniqueName("own");
  await succeeds(ada.kubectl("apply -f -", instance(id)));
  expect((await get("configmap", id)).metadata.labels[OWNER]).toBe(ada.sub);
  expect(await (await apiFor(ada)).instances.list.query()).toMatchObject([{ id }]);

  const forged = instance(uniqueName("forged"), { labels: { [OWNER]: ada.sub } });
  expect(await fails(bob.kubectl("apply -f -", forged))).toContain("for another owner");
  expect(await fails(bob.kubectl(`label configmap ${id} a=b`))).toContain("Only its owner");
  expect(await fails(bob.kubectl(`delete configmap ${id}`))).toContain("Only its owner");
  expect(await fails(bob.kubectl("get configmaps"))).toContain("cannot list");
  // What the docs warn of: RBAC lets a trusted user read any ConfigMap whose name they know.
  expect(await succeeds(bob.kubectl(`get configmap ${id} --output yaml`))).toContain(ada.sub);
  await succeeds(ada.kubectl(`delete configmap ${id} --wait=false`));
});

test("a service account with the GitOps role applies for any owner that it names", async () => {
  expect(await fails(gitops("apply -f -", instance(uniqueName("ownerless"))))).toContain("must name the owner");
  for (const user of [ada, bob]) {
    const id = uniqueName("synced");
    await succeeds(gitops("apply --server-side -f -", instance(id, { labels: { [OWNER]: user.sub } })));
    expect(await (await apiFor(user)).instances.list.query()).toMatchObject([{ id }]);
  }
});
