// The gateway as `make up` deployed it: one of its pods, with tokens from Keycloak and instances as the upstream.
import { RELEASE_NAMESPACE } from "../../local/environment.ts";
import type { Bench } from "../bench.ts";
import { pinProcess } from "../processes.ts";
import { measureFloods } from "./hostile.ts";
import { measureNeighbour } from "./neighbour.ts";
import { findPod } from "./pods.ts";
import { buildPeer, measureThroughput } from "./throughput.ts";
import { createTemplate, prepareUser } from "./users.ts";

export async function run(bench: Bench): Promise<void> {
  if (!bench.wants("relayVsOauth2Proxy", "gatewayNoisyNeighbour", "gatewayFloodedMiB")) return;
  const peer = bench.wants("relayVsOauth2Proxy") && buildPeer();
  const gateway = await findPod(RELEASE_NAMESPACE, "app.kubernetes.io/component=gateway");
  const template = await createTemplate(bench);
  const [one, other] = await Promise.all([
    prepareUser(bench, "demo1", template),
    prepareUser(bench, "demo2", template),
  ]);
  bench.defer(pinProcess(gateway.pid, "tested"));

  if (peer) await measureThroughput(bench, peer, gateway, one);
  if (bench.wants("gatewayNoisyNeighbour")) await measureNeighbour(bench, gateway, one, other);
  if (bench.wants("gatewayFloodedMiB")) await measureFloods(bench, gateway, other, one);
}
