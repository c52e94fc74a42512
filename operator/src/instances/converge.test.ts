import { hash } from "node:crypto";
import { formatYaml } from "@humr/crds/yaml";
import { KubeError } from "@humr/lib/kube/errors";
import { createTestLogger } from "@humr/lib/test/support";
import { configWith, createWorld, instanceOf, keyOf, templateWith } from "../../test/world.ts";
import { asBlock } from "./blocked.ts";
import { buildClaim } from "./build-claim.ts";
import { buildSecret } from "./build-secret.ts";
import { buildWorkload } from "./build-workload.ts";
import { findClaim } from "./claims.ts";
import { Ledger } from "./ledger.ts";
import { convergeOrStop } from "./reconcile.ts";
import { buildStatus, isRewordedRefusal } from "./status.ts";
import { Tokens } from "./tokens.ts";

const HOME = { path: "/home/agent", persist: true };
const fields = { owner: "alice", key: keyOf(1) };
let world, instance;
beforeEach(() => {
  world = createWorld();
  instance = world.put("instances", instanceOf("notes", fields));
});

test("a claim that Kubernetes fails to store does not hold up a stop", async () => {
  const [config, patches] = [configWith(), []];
  const input = { identity: instance, template: templateWith(), env: [], running: true, claims: new Map() };
  world.put("templates", { metadata: { name: "shell" }, spec: { image: "agent:1" } });
  world.put("workloads", buildWorkload(input, config));
  const block = await convergeOrStop(instance, false, {
    caches: world.caches,
    config,
    ledger: new Ledger({ caches: world.caches, signal: new AbortController().signal }),
    api: {
      claims: { create: () => Promise.reject(new KubeError(500, {})) },
      workloads: { patch: async (_name, { spec }) => void patches.push(spec) },
    },
  });
  expect([block.reason, block.retryable, patches]).toEqual(["KubernetesPending", block, [{ replicas: 0 }]]);
});

test("new words for a refusal are no reason to try again, but any other change is", () => {
  const refused = (message, spec = {}, intent = { mode: "run" }) => {
    const { status } = buildStatus(undefined, { intent, block: asBlock(new KubeError(403, { message })), nowMs: 0 });
    const object = instanceOf("notes", { ...fields, ...spec });
    return world.put("instances", {
      metadata: { ...object.metadata, creationTimestamp: instance.createdAt },
      data: { ...object.data, "status.yaml": formatYaml(status) },
    });
  };
  const first = refused("denied at 12:00");
  expect(isRewordedRefusal(refused("denied at 12:01"), first)).toBe(true);
  expect(isRewordedRefusal(first, instance)).toBe(false);
  expect(isRewordedRefusal(refused("denied", { desiredState: "hibernated" }), first)).toBe(false);
  expect(isRewordedRefusal(refused("denied", {}, { mode: "sleep", sleepingSince: "2030-01-01" }), first)).toBe(false);
});

test.each(["a-restored", "z-restored"])("the claim %s wins over the one that the operator named", (name) => {
  const own = buildClaim(instance, HOME);
  world.put("claims", own);
  expect(findClaim(instance, HOME.path, world.caches).name).toBe(own.metadata.name);
  world.put("claims", { ...own, metadata: { ...own.metadata, name } });
  expect(findClaim(instance, HOME.path, world.caches).name).toBe(name);
});

test("a token is asked for again only once OneCLI says that it does not know it", async () => {
  let [known, check] = ["first", undefined];
  const [reported, written] = [[], []];
  const registration = () => ({ accessToken: known, env: {} });
  const { tokenDigest } = world.put("secrets", buildSecret(instance, registration()));
  const tokens = new Tokens({
    caches: world.caches,
    logger: createTestLogger(),
    createQueue: ({ reconcile }) => ({ add: () => (check = reconcile) }),
    registrar: {
      register: async () => registration(),
      findUnknownTokens: async (hashes) => hashes.filter((each) => each !== hash("sha256", known)),
    },
    api: {
      secrets: {
        async apply(secret) {
          written.push(atob(secret.data.HUMR_PROXY_TOKEN));
          return { ...secret, metadata: { ...secret.metadata, uid: "uid", resourceVersion: "99" } };
        },
      },
    },
  });
  tokens.startChecking(({ key }) => reported.push(key));
  await check();
  known = "restored";
  expect([await tokens.ensureSecret(instance, false), reported, written]).toEqual([tokenDigest, [], []]);
  await check();
  expect(await tokens.ensureSecret(instance, false)).not.toBe(tokenDigest);
  await check();
  expect([reported, written]).toEqual([[instance.key], ["restored"]]);
});
