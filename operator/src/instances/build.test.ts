import { isPlatformEnvName } from "@humr/crds/env";
import { ownerOf } from "@humr/crds/owner";
import * as fc from "fast-check";
import { configWith, keyOf, templateWith } from "../../test/world.ts";
import { digest } from "../digest.ts";
import { isApplied, reassignSpec } from "./apply-workload.ts";
import { buildClaim } from "./build-claim.ts";
import { buildSecret } from "./build-secret.ts";
import { buildWorkload } from "./build-workload.ts";
import { readAgentSecret, readClaim, readWorkload } from "./children.ts";

const identity = { name: "notes", uid: "uid", owner: ownerOf("f:ldap:alice"), key: keyOf(1) };

function build({ template, ...input } = {}, environment = {}) {
  const defaults = { identity, env: [], running: true, claims: new Map([["/home/agent", "claim"]]), tokenDigest: "t" };
  return buildWorkload({ ...defaults, template: templateWith(template), ...input }, configWith(environment));
}
const envOf = (workload) =>
  Object.fromEntries(workload.spec.template.spec.containers[0].env.map(({ name, value }) => [name, value]));

test("the pod meets Pod Security restricted, and is told nothing about the cluster or OneCLI", () => {
  const { spec } = build({ template: { init: "true" } }).spec.template;
  expect(spec).toMatchObject({
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    dnsConfig: {
      options: [{ name: "single-request-reopen" }, { name: "timeout", value: "1" }, { name: "attempts", value: "5" }],
    },
    securityContext: { runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" }, fsGroup: 1000 },
  });
  const locked = { securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } } };
  expect([...spec.initContainers, ...spec.containers]).toMatchObject([locked, locked]);
  expect(JSON.stringify(spec)).not.toMatch(/onecli/i);
});

describe("with the runtime", () => {
  const containerOf = (template) => build({ template }).spec.template.spec.containers[0];

  test("it is the main process, is given the agent's command as written, and answers the probes", () => {
    const { command, args, ports, livenessProbe } = containerOf({ runtime: { agent: ["sh", "-c", "a $(B) $$"] } });
    expect(command.slice(0, 4)).toEqual(["/opt/humr/bin/humr", "runtime", "--listen-all", "--workdir=."]);
    expect([...command.slice(4), ...args]).toEqual(['--agent=["sh","-c","a $$(B) $$$$"]', "--"]);
    expect([ports.at(-1), livenessProbe.httpGet.port]).toMatchObject([{ name: "runtime", containerPort: 7707 }, 7707]);
    expect(livenessProbe.timeoutSeconds).toBe(10);
  });

  test("the template's command runs beside it, and keeps its probes", () => {
    const { args, livenessProbe } = containerOf({ runtime: {}, command: ["serve"], args: ["--fast"] });
    expect([args, livenessProbe.httpGet.port]).toEqual([["serve", "--fast"], 8080]);
  });

  test("a pod with no probes is not ready before it listens", () => {
    expect(containerOf({ runtime: {}, probes: {} }).startupProbe.httpGet).toEqual({ path: "/healthz", port: 7707 });
    expect(containerOf({ probes: {} })).toMatchObject({ startupProbe: undefined, command: undefined });
  });
});

test("no id is fixed where the cluster assigns them", () => {
  const { securityContext } = build({}, { AGENT_FS_GROUP: "0" }).spec.template.spec;
  expect(Object.keys(securityContext)).toEqual(["runAsNonRoot", "seccompProfile"]);
});

test("the owner's variables beat the template's, and nobody's beat the platform's, all of which are reserved", () => {
  const env = [
    { name: "A", value: "owner" },
    { name: "https_proxy", value: "elsewhere" },
  ];
  const { A, B, PORT, HOME, LANG, ...platform } = envOf(
    build({
      env,
      template: {
        port: 3000,
        env: [
          { name: "A", value: "a" },
          { name: "B", value: "b" },
        ],
      },
    }),
  );
  expect([A, B, PORT, HOME, LANG]).toEqual(["owner", "b", "3000", "/home/agent", "C.UTF-8"]);
  expect(platform.https_proxy).toBe("http://x:$(HUMR_PROXY_TOKEN)@humr-proxy.humr.svc:10255");
  expect(Object.keys(platform).filter((name) => !isPlatformEnvName(name))).toEqual([]);
});

test("any value comes out of the kubelet's expansion as it was written", async () => {
  const expand = (text) => text.replace(/\$(\$|\(A\))/g, (_match, rest) => (rest === "$" ? "$" : "expanded"));
  const values = fc.string({ unit: fc.constantFrom("$", "(", ")", "A", "$(A)", "&") });
  const survives = (value) => expand(envOf(build({ env: [{ name: "B", value }] })).B) === value;
  await fc.assert(fc.property(values, survives), { seed: 1, numRuns: 50 });
});

test("sleep changes no pod template, while a restart request and a new token do", () => {
  const podOf = (input) => digest(build(input).spec.template);
  expect(podOf({ running: false })).toBe(podOf());
  expect(new Set([{}, { restartRequested: "" }, { restartRequested: "1" }, { tokenDigest: "u" }].map(podOf)).size).toBe(
    4,
  );
});

test("paths that look alike get volumes and claims of their own, and claims have no owner reference", () => {
  const mounts = ["/a/b", "/a-b", "/A/b"].map((path) => ({ path, persist: true }));
  const claims = mounts.map((mount) => buildClaim(identity, mount).metadata);
  expect(new Set(claims.map(({ name }) => name)).size).toBe(3);
  expect(claims[0].ownerReferences).toBeUndefined();
  expect(new Set(build({ template: { mounts } }).spec.template.spec.volumes.map(({ name }) => name)).size).toBe(4);
});

test.each([
  ["1536Mi", 1.5 * 2 ** 30],
  ["2G", 2e9],
  ["1e3", 1000],
  ["1500m", 2],
  ["512", 512],
])("a claim of %s is read", (storage, bytes) => {
  expect(readClaim({ metadata: { name: "claim" }, spec: { resources: { requests: { storage } } } }).bytes).toBe(bytes);
});

test("placeholders cannot replace the platform's variables, and an edit of the Secret shows", () => {
  const env = { API_KEY: "humr:sentinel", HUMR_PROXY_TOKEN: "mine", ALL_PROXY: "mine", "NOT A NAME": "x" };
  const secret = buildSecret(identity, { accessToken: "token", env });
  expect(secret.data).toEqual({ API_KEY: btoa("humr:sentinel"), HUMR_PROXY_TOKEN: btoa("token") });
  expect(readAgentSecret(secret).dataDigest).toBeDefined();
  expect(readAgentSecret({ ...secret, data: { ...secret.data, ADDED: "eA==" } }).dataDigest).toBeUndefined();
});

test("a StatefulSet is settled until its generation, our labels or what we want change", () => {
  const desired = build();
  const annotations = { "humr.ai/applied": `${digest(desired.spec)}:3` };
  const live = (metadata) =>
    readWorkload({ ...desired, metadata: { ...desired.metadata, annotations, generation: 3, ...metadata } });
  expect(isApplied(desired, live({ labels: { ...desired.metadata.labels, team: "theirs" } }))).toBe(true);
  expect(isApplied(desired, live({ generation: 4 }))).toBe(false);
  expect(isApplied(desired, live({ labels: {} }))).toBe(false);
  expect(isApplied(desired, live({ ownerReferences: [] }))).toBe(false);
  expect(isApplied(build({ running: false }), live())).toBe(false);
});

test("a repair takes over others' fields of the spec, and no others", () => {
  const ours = { manager: "us", operation: "Apply", fieldsV1: { "f:spec": { "f:template": { "f:a": {} } } } };
  const theirs = {
    manager: "kubectl",
    operation: "Update",
    fieldsV1: { "f:metadata": {}, "f:spec": { "f:template": { "f:b": {} } } },
  };
  expect(reassignSpec([ours], "us")).toBeUndefined();
  expect(reassignSpec([theirs, ours], "us").map(({ fieldsV1 }) => fieldsV1)).toEqual([
    { "f:spec": { "f:template": { "f:a": {}, "f:b": {} } } },
    { "f:metadata": {} },
  ]);
});
