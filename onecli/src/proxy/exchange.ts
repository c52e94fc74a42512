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
  readonly hasBody: boolean;
  decision: Decision = "allowed";
  ruleId: string | undefined;
  /** The credentials chosen for it, most specific first. */
  credentialIds: string[] = [];
  /** The agent has sent `Expect: 100-continue`, and has not been told to go on. */
  awaitsContinue: boolean;
  ended = false;
  /** While it is held for approval: lets it go without one. */
  waiveApproval: (() => void) | undefined;
  readonly #audit: AuditQueue;
  readonly #startedAt = Date.now();
  #recorded = false;
  readonly #answerListeners: (() => void)[] = [];
  readonly #endListeners: (() => void)[] = [];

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
    this.hasBody = hasBody(this.request);
    this.#audit = audit;
  }

  /** The listener runs once the answer has begun, or it is clear that none will. */
  onAnswer(listener: () => void): void {
    this.#answerListeners.push(listener);
  }

  /** The listener runs when the exchange ends, however that comes, or at once if it has. */
  onEnd(listener: () => void): void {
    if (this.ended) listener();
    else this.#endListeners.push(listener);
  }

  /** Tells an agent that is waiting for it to send its body. */
  allowBody(): void {
    if (this.awaitsContinue) this.response.writeContinue();
    this.awaitsContinue = false;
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
    for (const listener of this.#answerListeners) listener();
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
    for (const listener of this.#endListeners) listener();
    // An agent that is still sending may read the answer only once the rest of its body has been taken.
    if (this.hasBody) this.request.unpipe().resume();
  }
}

function hasBody({ headers }: IncomingMessage): boolean {
  return headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;
}

/** No other upgrade is passed on: one to HTTP/2 would carry requests that no rule sees. */
export function isWebSocket(request: IncomingMessage): boolean {
  const { upgrade, connection = "" } = request.headers;
  return (
    upgrade?.toLowerCase() === "websocket" &&
    /\bupgrade\b/i.test(connection) &&
    request.method === "GET" &&
    !hasBody(request)
  );
}

export function sendRefusal(response: ServerResponse, refusal: Refusal): void {
  const { headers, body } = refusal.render();
  if (response.headersSent) response.destroy();
  else response.writeHead(refusal.status, STATUS_CODES[refusal.status], headers).end(body);
}
