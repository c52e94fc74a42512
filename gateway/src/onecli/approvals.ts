import { backoffMs, sleep } from "@humr/lib/async";
import {
  approvalDecisionSchema,
  pendingApprovalsSchema,
  type Approval as HeldRequest,
} from "@humr/lib/onecli/approvals";
import type { z } from "zod";
import { idSchema } from "../inputs.ts";
import type { Call } from "./client.ts";
import type { UserScope } from "./scope.ts";

const kind = "approval";
const WAIT_SECONDS = 30;
const MIN_POLL_INTERVAL_MS = 100;

export const decideSchema = approvalDecisionSchema.extend({ id: idSchema }).strict();

export type Approval = Omit<HeldRequest, "agent"> & { instanceId: string | null };

async function pending({ caller, onecli }: UserScope, options: Partial<Call> = {}): Promise<HeldRequest[]> {
  const call = { kind, path: ["approvals", "pending"], query: { wait: 0 }, ...options };
  return (await onecli.fetch(caller, pendingApprovalsSchema, call)).requests;
}

export async function listApprovals(scope: UserScope): Promise<Approval[]> {
  const ids = await scope.instances.idsByKey(scope.caller);
  const requests = await pending(scope);
  return requests.map(({ agent, ...request }) => ({ ...request, instanceId: ids.get(agent.externalId) ?? null }));
}

export async function decide(
  { caller, onecli }: UserScope,
  { id, decision }: z.infer<typeof decideSchema>,
): Promise<z.infer<typeof decideSchema>> {
  await onecli.send(caller, { kind, path: ["approvals", id, "decision"], json: { decision } });
  return { id, decision };
}

/** Calls `onChange` whenever the caller's pending approvals differ from before, until the signal aborts. */
export async function watchApprovals(scope: UserScope, signal: AbortSignal, onChange: () => void): Promise<void> {
  let known = "";
  for (let failures = 0; !signal.aborted;) {
    try {
      const ids = (await pending(scope, { signal })).map(({ id }) => id).join();
      // After an outage the client's own last read may have failed, so it is told to read again.
      if (ids !== known || failures > 0) onChange();
      known = ids;
      failures = 0;
      const query = { wait: WAIT_SECONDS, exclude: ids || undefined };
      await pending(scope, { signal, query, timeoutMs: (WAIT_SECONDS + 10) * 1000 });
    } catch {
      failures++; // `approvals.list` reports an outage. Here it must not end the stream of other changes.
    }
    await sleep(backoffMs(failures, MIN_POLL_INTERVAL_MS, 10_000), signal);
  }
}
