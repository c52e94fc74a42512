/** The stages that every request passes, in order. Any of them can end it by throwing a `Refusal`. */
import type { Call } from "./connections.ts";
import { decide, type DecideDependencies } from "./stages/decide.ts";
import { deliver } from "./stages/deliver.ts";
import { identify, type IdentifyDependencies } from "./stages/identify.ts";
import { inject, type InjectDependencies } from "./stages/inject.ts";
import { scrub } from "./stages/scrub.ts";
import { send, type SendDependencies } from "./stages/send.ts";

export type PipelineDependencies = IdentifyDependencies & DecideDependencies & InjectDependencies & SendDependencies;

export async function serve(dependencies: PipelineDependencies, call: Call): Promise<void> {
  const exchange = await identify(dependencies, call);
  if (!exchange) return;
  const policy = await decide(dependencies, exchange);
  const outbound = await inject(dependencies, exchange, policy);
  if (exchange.ended) return;
  const answer = await send(dependencies, exchange, outbound);
  const scrubbed = scrub(answer, outbound);
  await deliver(dependencies.queue, exchange, scrubbed);
}
