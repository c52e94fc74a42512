import { sleep } from "@humr/lib/async";
import { HOP_BY_HOP } from "../match/destinations.ts";
import { closeApproval, findApprovalStatus, openApproval } from "../store/approvals.ts";
import type { Changes } from "../store/changes.ts";
import type { Store } from "../store/store.ts";
import type { HeldRequest } from "../store/tables.ts";
import type { Exchange } from "./exchange.ts";
import { overloaded, Refusal } from "./refusal.ts";
import type { CompiledRule } from "./rules.ts";

const PREVIEW_BYTES = 4096;
const PREVIEW_WAIT_MS = 1000;
const SENSITIVE_HEADER = /auth|cookie|token|key|secret|password/;

export interface ApprovalDependencies {
  store: Store;
  changes: Changes;
  timeoutSeconds: number;
  stopping: AbortSignal;
}

/** Looks at the start of the body, and puts it back. The rest waits in the agent's socket. */
async function previewBody(exchange: Exchange): Promise<string | null> {
  if (!exchange.hasBody) return null;
  const { request } = exchange;
  exchange.allowBody();
  const deadline = Date.now() + PREVIEW_WAIT_MS;
  while (!request.complete && request.readableLength < PREVIEW_BYTES && Date.now() < deadline) await sleep(10);
  const start = request.readableLength > 0 ? (request.read(request.readableLength) as Buffer) : Buffer.alloc(0);
  if (start.length > 0) request.unshift(start);
  const isWhole = request.complete && start.length <= PREVIEW_BYTES;
  return start.toString("utf8", 0, PREVIEW_BYTES) + (isWhole ? "" : "…");
}

async function describeRequest(exchange: Exchange, rule: CompiledRule): Promise<HeldRequest> {
  const { origin, method, path, query } = exchange.target;
  const all = Object.entries({ ...exchange.request.headers, host: origin.authority });
  const headers = all.filter(([name]) => !SENSITIVE_HEADER.test(name));
  return {
    method,
    path,
    host: origin.host,
    ruleName: rule.name,
    url: origin.url + path + query,
    headers: Object.fromEntries(headers.map(([name, value]) => [name, value.toString()])),
    hiddenHeaders: all.map(([name]) => name).filter((name) => SENSITIVE_HEADER.test(name) && !HOP_BY_HOP.has(name)),
    bodyPreview: await previewBody(exchange),
  };
}

/**
 * Holds the request until its owner approves it, on whichever replica of the API, or no rule asks for that any more.
 * @throws Refusal otherwise.
 */
export async function awaitApproval(
  { store, changes, timeoutSeconds, stopping }: ApprovalDependencies,
  exchange: Exchange,
  rule: CompiledRule,
): Promise<void> {
  const { subject, id: agentId } = exchange.agent;
  const [hangUp, waived] = [new AbortController(), new AbortController()];
  exchange.waiveApproval = () => waived.abort();
  exchange.onEnd(() => hangUp.abort());
  exchange.decision = "approval_expired"; // What stays on record if the agent hangs up.
  exchange.ruleId = rule.id;

  const request = await describeRequest(exchange, rule);
  if (exchange.ended) return;
  const id = await store.change(subject, "system", (scope) => openApproval(scope, agentId, request, timeoutSeconds));
  if (!id) throw overloaded("Too many requests are waiting for approval");
  const signal = AbortSignal.any([hangUp.signal, waived.signal]);
  await changes.watchApprovals(subject, { timeoutMs: timeoutSeconds * 1000, signal }, () =>
    store
      .read(subject, (scope) => findApprovalStatus(scope, id))
      .then(
        (status) => (status === "pending" ? undefined : true),
        () => undefined, // The database may be back before the time is up.
      ),
  );

  const status = await store.update(subject, (scope) => closeApproval(scope, id));
  const fields = { approval_id: id };
  if (status === "approved") exchange.decision = "approved";
  else if (status === "denied") {
    throw new Refusal(403, "manual_approval_denied", "The owner denied this request", {
      decision: "approval_denied",
      fields,
    });
  } else if (waived.signal.aborted) {
    exchange.decision = "allowed";
    exchange.ruleId = undefined;
  } else if (stopping.aborted) {
    throw new Refusal(503, "gateway_restarting", "The proxy is restarting. Send the request again", {
      fields,
      retryAfterSeconds: 1,
    });
  } else throw new Refusal(403, "manual_approval_denied", "The owner did not approve this request in time", { fields });
}
