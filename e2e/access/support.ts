import { spawn } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect } from "@playwright/test";
import { kubectl, local, run } from "../support/cluster.ts";
import { approveDevice, createUser, keycloakAdmin } from "../support/keycloak.ts";

export const HUMR = fileURLToPath(new URL("../../dist/humr.js", import.meta.url));

export const OWNER = "humr.ai/owner";

export function instance(name, { labels, spec, ...metadata } = {}) {
  const fields = { version: "humr.ai/v1", templateName: "shell", desiredState: "hibernated", ...spec };
  return configMap({ name, labels: { "humr.ai/type": "agent-instance", ...labels }, ...metadata }, fields);
}

export function schedule(name, instanceName) {
  const labels = { "humr.ai/type": "agent-schedule", "humr.ai/instance": instanceName };
  return configMap({ name, labels }, { version: "humr.ai/v1", cron: "0 3 1 1 *", task: "Tidy up", enabled: true });
}

function configMap(metadata, spec) {
  return { apiVersion: "v1", kind: "ConfigMap", metadata, data: { "spec.yaml": JSON.stringify(spec) } };
}

/** Starts a program that stays open. `output` grows with all that it prints, and `code` is set when it has ended. */
export function start(program, args, env) {
  const child = spawn(program, args, { env: { ...process.env, ...env } });
  const running = { output: "", code: undefined, stop: () => child.kill() };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (running.output += chunk));
  child.on("close", (code, signal) => (running.code = code ?? signal));
  return Object.assign(running, { shows: (pattern) => expect.poll(() => running.output).toMatch(pattern) });
}

/** The output of a command that must succeed. */
export async function succeeds(running) {
  const { code, stdout, stderr } = await running;
  expect(code, stderr).toBe(0);
  return stdout;
}

/** The complaint of a command that must fail. */
export async function fails(running) {
  const { code, stdout, stderr } = await running;
  expect(code, stdout).not.toBe(0);
  return stderr;
}

/** A new user who has run `humr login` and `humr kubeconfig`, as the docs say. */
export async function createTerminalUser(prefix) {
  const user = await createUser(prefix);
  const folder = mkdtempSync(join(tmpdir(), "humr-access-"));
  const env = { HUMR_CONFIG_DIR: folder, KUBECONFIG: join(folder, "humr.yaml"), KUBECACHEDIR: join(folder, "cache") };
  const humr = (args, input) => run(process.execPath, [HUMR, ...args.split(" ")], { env, input });

  const login = start(process.execPath, [HUMR, "login", local.HUMR_URL], env);
  await login.shows(/http\S+\n/);
  await approveDevice(/http\S+/.exec(login.output)[0], user);
  await login.shows(`Logged in to ${local.HUMR_URL} as ${user.username}.`);
  writeFileSync(env.KUBECONFIG, await succeeds(humr("kubeconfig")));

  const words = (args) => (typeof args === "string" ? args.split(" ") : args);
  return {
    ...user,
    env,
    humr,
    /** `input` is text, or an object to send as JSON. */
    kubectl: (args, input, extraEnv) =>
      run("kubectl", words(args), {
        env: { ...env, ...extraEnv },
        input: typeof input === "object" ? JSON.stringify(input) : input,
      }),
    startKubectl: (args, extraEnv) => start("kubectl", words(args), { ...env, ...extraEnv }),
    token: async () => (await succeeds(humr("token"))).trim(),
    forget: () => rmSync(folder, { recursive: true }),
  };
}

/** Removes the user and what they own. */
export async function removeUser({ sub }) {
  await kubectl(["delete", "configmaps", "--selector", `${OWNER}=${sub}`, "--wait=false"]);
  await keycloakAdmin("DELETE", `/users/${sub}`);
}
