import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { sleep } from "@humr/lib/async";
import { ISSUER, RELEASE_NAMESPACE } from "../../local/environment.ts";
import type { Bench } from "../bench.ts";
import { startProgram, type Program } from "../processes.ts";
import { alternate } from "../rounds.ts";
import { startClient } from "./client.ts";
import { findPod, GATEWAY_PORT, inNetworkOf, type PodProcess } from "./pods.ts";
import type { User } from "./users.ts";

const PEER_PORT = 4180;
/** V8 compiles on the same core, and takes about this many to finish. */
const WARM_UP_REQUESTS = 50_000;

export function buildPeer(): string {
  const script = join(import.meta.dirname, "build-peer.sh");
  return execFileSync(script, { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }).trim();
}

/** In the gateway pod's network, so that both take the same way to the agent and to Keycloak's keys. */
async function startPeer(bench: Bench, program: string, gateway: PodProcess, agent: PodProcess): Promise<Program> {
  const keycloak = await findPod(RELEASE_NAMESPACE, "app.kubernetes.io/component=keycloak");
  const endpoints = `http://${keycloak.address}:8080/realms/humr/protocol/openid-connect`;
  const flags = {
    "http-address": `127.0.0.1:${PEER_PORT}`,
    upstream: `http://${agent.address}:8080`,
    "request-logging": false,
    "auth-logging": false,
    provider: "oidc",
    "oidc-issuer-url": ISSUER,
    "skip-oidc-discovery": true,
    "oidc-jwks-url": `${endpoints}/certs`,
    "client-id": "humr-api",
    "skip-jwt-bearer-tokens": true,
    "bearer-token-login-fallback": false,
    "email-domain": "*",
    // It insists on these, though it logs nobody in here.
    "login-url": `${endpoints}/auth`,
    "redeem-url": `${endpoints}/token`,
    "client-secret": "unused",
    "cookie-secret": randomBytes(16).toString("hex"),
  };
  const args = Object.entries(flags).map(([name, value]) => `--${name}=${String(value)}`);
  const peer = await startProgram(bench, { command: [...inNetworkOf(gateway), program, ...args], core: "tested" });
  const listeners = (): string =>
    execFileSync("nsenter", [inNetworkOf(gateway)[1], "ss", "-Hlt", `sport = ${PEER_PORT}`], { encoding: "utf8" });
  for (let attempt = 0; !listeners(); attempt++) {
    assert(attempt < 100, `oauth2-proxy did not start:\n${peer.output()}`);
    await sleep(200);
  }
  return peer;
}

/** The peer opens a connection for most requests. Were the closed ones kept, it would soon be searching for a free port. */
function forgetClosedConnections(bench: Bench, pod: PodProcess): void {
  const sysctl = (...args: string[]): string =>
    execFileSync("nsenter", [inNetworkOf(pod)[1], "sysctl", ...args], { encoding: "utf8" }).trim();
  const key = "net.ipv4.tcp_max_tw_buckets";
  const before = sysctl("--values", key);
  sysctl("--write", `${key}=0`);
  bench.defer(() => sysctl("--write", `${key}=${before}`));
}

export async function measureThroughput(bench: Bench, program: string, gateway: PodProcess, user: User): Promise<void> {
  forgetClosedConnections(bench, gateway);
  const peer = await startPeer(bench, program, gateway, user.agent);
  const send = startClient(bench, gateway);
  const load = { path: user.relayPath, token: await user.newToken(), connections: 32, seconds: bench.quick ? 2 : 4 };
  const jobs = {
    ours: { ...load, port: GATEWAY_PORT, testedPid: gateway.pid },
    peer: { ...load, port: PEER_PORT, testedPid: peer.pid },
  };
  for (const job of Object.values(jobs)) {
    // Both must really check the signature.
    await assert.rejects(send({ ...job, token: `${job.token.slice(0, -8)}AAAAAAAA`, connections: 1 }), / 40[13] /);
  }
  for (let sent = 0; sent < WARM_UP_REQUESTS;) sent += (await send({ ...jobs.ours, seconds: 2 })).requests;
  await send({ ...jobs.peer, seconds: 2 });

  const rounds = await alternate(bench.rounds, { ours: () => send(jobs.ours), peer: () => send(jobs.peer) });
  const samples = rounds.map(({ ours, peer }) => ours.perSecond / peer.perSecond);
  bench.report({ key: "relayVsOauth2Proxy", samples, target: { atLeast: 3 } });
  for (const [side, name] of [
    ["ours", "relay"],
    ["peer", "oauth2Proxy"],
  ] as const) {
    bench.report({ key: `${name}PerSecond`, samples: rounds.map((round) => round[side].perSecond) });
    bench.report({ key: `${name}CpuMicros`, samples: rounds.map((round) => round[side].cpuMicros) });
    bench.report({ key: `${name}Busy`, samples: rounds.map((round) => round[side].busy) });
  }
  await peer.stop();
}
