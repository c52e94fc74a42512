import type { Bench } from "../bench.ts";
import { bearer, type Call } from "./client.ts";
import { GATEWAY_PORT, type PodProcess } from "./pods.ts";
import type { TokenSource } from "./tokens.ts";
import type { User } from "./users.ts";

export interface Setting {
  bench: Bench;
  gateway: PodProcess;
  calm: User;
  loud: User;
  /** The other owners. */
  others: TokenSource[];
}

export const LIST = "/api/trpc/instances.list";
export const EMPTY_LIST = '"data":[]';

/** The other owners list their instances. The calls are good for two minutes. */
export async function neighbourCalls({ others }: Setting): Promise<Call[]> {
  const calls: Call[] = [];
  for (const token of others)
    calls.push({ port: GATEWAY_PORT, path: LIST, headers: bearer(await token()), shows: EMPTY_LIST });
  return calls;
}
