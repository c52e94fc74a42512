import { randomUUID } from "node:crypto";
import { subjectSchema } from "@humr/crds/subject";
import { sleep } from "@humr/lib/async";
import type { CreateRule } from "@humr/lib/onecli/rules";
import { ensureAgent, openToken } from "@humr/onecli/store/agents";
import { countRequests } from "@humr/onecli/store/audit";
import { createRule } from "@humr/onecli/store/rules";
import { createSecret } from "@humr/onecli/store/secrets";
import type { Store } from "@humr/onecli/store/store";
import { CREDENTIAL } from "./agent.ts";

export interface Owner {
  /** Of the owner's one agent. */
  token: string;
  /** @throws unless the audit trail comes to hold this many requests that were let through. */
  requireRecords: (count: number) => Promise<void>;
}

/** Two of them name the upstream's host, so that every request has its path matched. */
const RULES = [
  { name: "No pushes", hostPattern: "localhost", pathPattern: "*/git-receive-pack", action: "block" },
  { name: "No administration", hostPattern: "localhost", pathPattern: "/admin/*", action: "block" },
  { name: "No made-up hosts", hostPattern: "*.blocked.test", action: "block" },
  { name: "Ask before paying", hostPattern: "pay.example.test", action: "manual_approval" },
] satisfies CreateRule[];

/** A new owner with four rules, and five credentials of which one is for the upstream. */
export async function addOwner(store: Store, upstreamPort: number): Promise<Owner> {
  const owner = subjectSchema.parse(randomUUID());
  const hosts = [`localhost:${upstreamPort}`, ...["a", "b", "c", "*"].map((name) => `${name}.example.test`)];
  const access = { allAgents: true, agentIdentifiers: [] };
  const token = await store.change(owner, "owner", async (scope) => {
    for (const rule of RULES) await createRule(scope, rule);
    for (const hostPattern of hosts)
      await createSecret(scope, { type: "generic", name: hostPattern, value: CREDENTIAL, hostPattern, access });
    return openToken(scope, await ensureAgent(scope, randomUUID()));
  });

  async function requireRecords(count: number): Promise<void> {
    for (let attempt = 0; attempt < 150; attempt++) {
      await sleep(100);
      const { buckets } = await store.read(owner, (scope) => countRequests(scope, { buckets: 1 }));
      if (buckets[0]?.allowed === count) return;
    }
    throw new Error(`The audit trail does not hold the ${count} requests that were made`);
  }
  return { token, requireRecords };
}

/** Resolves with their agents' tokens. */
export async function addOwners(store: Store, upstreamPort: number, count: number): Promise<string[]> {
  const tokens: string[] = [];
  while (tokens.length < count) tokens.push((await addOwner(store, upstreamPort)).token);
  return tokens;
}
