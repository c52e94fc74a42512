// The gateway as `make up` deployed it: one of its pods, with tokens from Keycloak and instances as the upstream.
import { RELEASE_NAMESPACE } from "../../local/environment.ts";
import type { Bench } from "../bench.ts";
import { NEIGHBOURS } from "../neighbours.ts";
import { pinProcess } from "../processes.ts";
import { buildPeer } from "./peer.ts";
import { findPod } from "./pods.ts";
import { measureFloods } from "./slowdown.ts";
import { measureBusyOwner, measureThroughput } from "./throughput.ts";
import { addUsers } from "./tokens.ts";
import { createTemplate, prepareUser } from "./users.ts";

export async function run(bench: Bench): Promise<void> {
  if (!bench.wants("relayVsOauth2Proxy", "busyOwnerShare", "neighbourSlowdown", "gatewayFloodedMiB")) return;
  const peer = bench.wants("relayVsOauth2Proxy") && buildPeer();
  const gateway = await findPod(RELEASE_NAMESPACE, "app.kubernetes.io/component=gateway");
  const template = await createTemplate(bench);
  const [calm, loud] = await Promise.all([
    prepareUser(bench, "demo1", template),
    prepareUser(bench, "demo2", template),
  ]);
  const others = await addUsers(bench, bench.quick ? NEIGHBOURS / 10 : NEIGHBOURS);
  bench.defer(pinProcess(gateway.pid, "tested"));

  const setting = { bench, gateway, calm, loud, others };
  if (peer) await bench.attempt("relayVsOauth2Proxy", () => measureThroughput(setting, peer));
  if (bench.wants("busyOwnerShare")) await bench.attempt("busyOwnerShare", () => measureBusyOwner(setting));
  if (bench.wants("neighbourSlowdown", "gatewayFloodedMiB"))
    await bench.attempt("neighbourSlowdown, gatewayFloodedMiB", () => measureFloods(setting));
}
