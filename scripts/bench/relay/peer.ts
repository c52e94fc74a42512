/** oauth2-proxy, which does the relay's job for other platforms. */
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { sleep } from "@humr/lib/async";
import { ISSUER, RELEASE_NAMESPACE } from "../../local/environment.ts";
import type { Bench } from "../bench.ts";
import { startProgram, type Program } from "../processes.ts";
import { findPod, inNetworkOf, joinCpuGroup, type PodProcess } from "./pods.ts";

export const PEER_PORT = 4180;

export function buildPeer(): string {
  const script = join(import.meta.dirname, "build-peer.sh");
  return execFileSync(script, { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }).trim();
}

/** With the gateway's priority, and in its pod's network, so that both take the same way to the agent and to Keycloak. */
export async function startPeer(
  bench: Bench,
  program: string,
  gateway: PodProcess,
  agent: PodProcess,
): Promise<Program> {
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
  joinCpuGroup(peer.pid, gateway);
  const listeners = (): string =>
    execFileSync("nsenter", [inNetworkOf(gateway)[1], "ss", "-Hlt", `sport = ${PEER_PORT}`], { encoding: "utf8" });
  for (let attempt = 0; !listeners(); attempt++) {
    assert(attempt < 100, `oauth2-proxy did not start:\n${peer.output()}`);
    await sleep(200);
  }
  return peer;
}
