import { parseConfig } from "@humr/lib/config";
import { Dialer } from "../src/net/dialer.ts";
import { createFairQueue } from "../src/proxy/fairness.ts";
import { buildOrigin } from "../src/proxy/target.ts";
import { UpstreamPool } from "../src/proxy/upstream/pool.ts";
import { proxySettings } from "../src/settings.ts";

/** The first two arguments of `sendPooled` and `sendDedicated`. With no agent's socket, no buffer reads ahead of a test. */
export function poolAndExchange(stack, port, { secure = false, method = "GET" } = {}) {
  const config = parseConfig(proxySettings(stack.environment), stack.environment);
  const pool = new UpstreamPool(config, new Dialer(config), createFairQueue(config));
  stack.onStop(() => pool.close());
  const target = { method, origin: buildOrigin("127.0.0.1", port, secure) };
  return [pool, { agent: { id: "a", ownerId: "o" }, target, request: { headers: {} }, onEnd: stack.onStop }];
}
