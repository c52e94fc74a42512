import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { LABEL } from "@humr/crds/labels";
import type { AppRouter } from "@humr/gateway/api/router";
import { createTRPCClient, httpLink, type TRPCClient } from "@trpc/client";
import { z } from "zod";
import { AGENTS_NAMESPACE, local } from "../../local/environment.ts";
import { kubectl } from "../../local/kubectl.ts";
import { demoUser, signIn } from "../../local/login.ts";
import type { Bench } from "../bench.ts";
import { pinProcess } from "../processes.ts";
import { findPod, type PodProcess } from "./pods.ts";
import { logIn, type TokenSource } from "./tokens.ts";

/** A demo user with a running instance that answers every request with a kilobyte. */
export interface User {
  token: TokenSource;
  /** Of a login in a browser. */
  cookie: string;
  api: TRPCClient<AppRouter>;
  instanceId: string;
  relayPath: string;
  agent: PodProcess;
}

export async function createTemplate(bench: Bench): Promise<string> {
  const name = `bench-relay-${randomBytes(4).toString("hex")}`;
  const shell: unknown = JSON.parse(await kubectl(["get", "agenttemplate", "shell", "--output", "json"]));
  const { spec } = z.object({ spec: z.looseObject({}) }).parse(shell);
  const program = readFileSync(join(import.meta.dirname, "agent.ts"), "utf8");
  const changes = {
    command: ["node", "--input-type=module", "--eval", program],
    runtime: undefined,
    mounts: [],
    resources: { requests: { cpu: "500m", memory: "32Mi" }, limits: { cpu: "1", memory: "256Mi" } },
  };
  const template = {
    apiVersion: "humr.ai/v1",
    kind: "AgentTemplate",
    metadata: { name },
    spec: { ...spec, ...changes },
  };
  await kubectl(["create", "--filename", "-"], { input: JSON.stringify(template) });
  bench.defer(() => kubectl(["delete", "agenttemplate", name, "--wait=false"]));
  return name;
}

export async function prepareUser(bench: Bench, username: string, templateName: string): Promise<User> {
  const headers = await signIn(demoUser(username));
  const api = createTRPCClient<AppRouter>({ links: [httpLink({ url: `${local.HUMR_URL}/api/trpc`, headers })] });
  const { id } = await api.instances.create.mutate({ name: "Benchmark", templateName });
  bench.defer(() => kubectl(["delete", "configmap", id, "--wait=false"]));

  const relayPath = `/api/instances/${id}/relay/`;
  const first = await fetch(local.HUMR_URL + relayPath, { headers });
  if (!first.ok) throw new Error(`The instance did not start: ${await first.text()}`);
  const agent = await findPod(AGENTS_NAMESPACE, `${LABEL.instance}=${id}`);
  pinProcess(agent.pid, "load");
  const token = await logIn(demoUser(username));
  return { token, cookie: headers.cookie ?? "", api, instanceId: id, relayPath, agent };
}
