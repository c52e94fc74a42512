import { STATUS_CODES, type IncomingMessage, type ServerResponse } from "node:http";
import type { Decision } from "@humr/lib/onecli/audit";
import type { AgentPolicy } from "./agent-policy.ts";
import type { AgentRequest, AgentResponse } from "./agent-request.ts";
import type { AuditQueue } from "./audit-queue.ts";
import { BYTES_PER_REQUEST, type Pacer } from "./pacer.ts";
import type { Refusal } from "./refusal.ts";
import type { Target } from "./target.ts";

const MAX_RECORDED_PATH = 500;
/** Passing a chunk on takes as long as this many more bytes would. */
const CHUNK_OVERHEAD_BYTES = 4096;

/** One request of a known agent and its answer. It leaves exactly one audit record, however it ends. */
export class Exchange {
  readonly request: AgentRequest;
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
  /** Stops whatever is being waited for, when the exchange ends. */
  onEnd: (() => void) | undefined;
  /** Runs once the answer has begun, or it is clear that none will. */
  onAnswer: (() => void) | undefined;
  /** While it is held for approval: lets it go without one. */
  waiveApproval: (() => void) | undefined;
  readonly #audit: AuditQueue;
  readonly #pacer: Pacer;
  readonly #startedAt = Date.now();
  #recorded = false;
  #unchargedBytes = 0;
  #pauses: Set<NodeJS.Timeout> | undefined;

  constructor(
    response: AgentResponse,
    call: { target: Target; token: string; agent: AgentPolicy },
    { audit, pacer }: { audit: AuditQueue; pacer: Pacer },
  ) {
    this.request = response.req;
    this.response = response;
    this.target = call.target;
    this.token = call.token;
    this.agent = call.agent;
    this.awaitsContinue = this.request.headers.expect !== undefined;
    this.hasBody = hasBody(this.request);
    this.#audit = audit;
    this.#pacer = pacer;
  }

  /** Counts a chunk in either direction against the agent. Gives the milliseconds to wait. */
  chargeBytes(bytes: number): number {
    this.#unchargedBytes += bytes + CHUNK_OVERHEAD_BYTES;
    if (this.#unchargedBytes < BYTES_PER_REQUEST) return 0;
    const cost = this.#unchargedBytes / BYTES_PER_REQUEST;
    this.#unchargedBytes = 0;
    return this.#pacer.charge(this.agent, cost);
  }

  /** Goes on after the delay, unless the exchange ends first. */
  after(delayMs: number, goOn: () => void): void {
    if (delayMs === 0) {
      goOn();
      return;
    }
    const pause = setTimeout(() => {
      this.#pauses?.delete(pause);
      goOn();
    }, delayMs);
    (this.#pauses ??= new Set()).add(pause);
  }

  /** Tells an agent that is waiting for it to send its body. */
  allowBody(): void {
    if (this.awaitsContinue) this.response.writeContinue();
    this.awaitsContinue = false;
  }

  /** Reads what is left of the body and drops it, so that an agent still sending gets to read the answer. */
  discardBody(): void {
    if (this.hasBody) this.request.removeAllListeners("data").resume().release();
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
    this.onAnswer?.();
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
    this.#pauses?.forEach(clearTimeout);
    this.discardBody();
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
