import { STATUS_CODES, type IncomingMessage, type ServerResponse } from "node:http";
import type { Decision } from "@humr/lib/onecli/audit";
import type { AgentPolicy } from "./agent-policy.ts";
import type { AuditQueue } from "./audit-queue.ts";
import type { Refusal } from "./refusal.ts";
import type { Target } from "./target.ts";

const MAX_RECORDED_PATH = 500;

/** One request of a known agent and its answer. It leaves exactly one audit record, however it ends. */
export class Exchange {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly target: Target;
  readonly token: string;
  readonly agent: AgentPolicy;
  decision: Decision = "allowed";
  ruleId: string | undefined;
  /** The credentials chosen for it, most specific first. */
  credentialIds: string[] = [];
  /** The agent has sent `Expect: 100-continue`, and has not been told to go on. */
  awaitsContinue: boolean;
  ended = false;
  /** Stops whatever is being waited for, when the exchange ends. */
  onEnd: (() => void) | undefined;
  readonly #audit: AuditQueue;
  readonly #startedAt = Date.now();
  #recorded = false;

  constructor(
    response: ServerResponse,
    call: { target: Target; token: string; agent: AgentPolicy },
    audit: AuditQueue,
  ) {
    this.request = response.req;
    this.response = response;
    this.target = call.target;
    this.token = call.token;
    this.agent = call.agent;
    this.awaitsContinue = this.request.headers.expect !== undefined;
    this.#audit = audit;
  }

  get hasBody(): boolean {
    return hasBody(this.request);
  }

  record(status: number | null): void {
    if (this.#recorded) return;
    this.#recorded = true;
    const { agent, target, decision } = this;
    this.#audit.add({
      ownerId: agent.ownerId,
      agentIdentifier: agent.identifier,
      at: this.#startedAt,
      method: target.method,
      host: target.origin.host,
      port: target.origin.port,
      path: target.path.slice(0, MAX_RECORDED_PATH),
      decision,
      status,
      credentialIds: decision === "allowed" || decision === "approved" ? this.credentialIds : [],
      ruleId: this.ruleId,
      durationMs: Date.now() - this.#startedAt,
    });
  }

  /** Once the answer has begun, only cutting the connection can tell the agent that it is incomplete. */
  refuse(refusal: Refusal): void {
    if (this.ended) return;
    const answering = this.#recorded;
    this.decision = refusal.options.decision ?? this.decision;
    this.ruleId = refusal.options.ruleId ?? this.ruleId;
    this.record(refusal.status);
    if (answering) this.request.socket.destroy();
    else sendRefusal(this.response, refusal);
    this.end();
  }

  end(): void {
    if (this.ended) return;
    this.ended = true;
    this.record(null);
    this.onEnd?.();
    // What is left of the body is discarded, so that an agent still sending gets to read the answer.
    if (this.hasBody) this.request.unpipe().resume();
  }
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;
}

export function sendRefusal(response: ServerResponse, refusal: Refusal): void {
  const { headers, body } = refusal.render();
  if (response.headersSent) response.destroy();
  else response.writeHead(refusal.status, STATUS_CODES[refusal.status], headers).end(body);
}
