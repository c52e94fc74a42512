import { randomUUID } from "node:crypto";
import type { RequestPermissionOutcome, RequestPermissionRequest } from "@agentclientprotocol/sdk";
import type { LogEvent, PermissionRequest } from "@humr/lib/runtime/conversations";
import { refusal } from "../errors.ts";
import { clippedJson } from "./clip.ts";

const MAX_WAITING = 16;
const MAX_REQUEST_BYTES = 256 * 1024;
export const CANCELLED: RequestPermissionOutcome = { outcome: "cancelled" };

/** A conversation's permission requests. They wait, with no deadline, for whoever comes. */
export class Permissions {
  readonly #waiting = new Map<
    string,
    { request: PermissionRequest; answer: (outcome: RequestPermissionOutcome) => void }
  >();
  readonly #onEvent: (event: LogEvent) => void;

  constructor(onEvent: (event: LogEvent) => void) {
    this.#onEvent = onEvent;
  }

  get waiting(): PermissionRequest[] {
    return Array.from(this.#waiting.values(), ({ request }) => request);
  }

  ask({ toolCall, options }: RequestPermissionRequest, withdrawn: AbortSignal): Promise<RequestPermissionOutcome> {
    const json = clippedJson({ requestId: randomUUID(), toolCall, options }, MAX_REQUEST_BYTES);
    if (!json || this.#waiting.size >= MAX_WAITING) return Promise.resolve(CANCELLED);
    const request = JSON.parse(json) as PermissionRequest;
    return new Promise((answer) => {
      this.#waiting.set(request.requestId, { request, answer });
      withdrawn.addEventListener("abort", () => this.decide(request.requestId, CANCELLED));
      this.#onEvent({ type: "permission", ...request });
    });
  }

  /** The first answer counts. @throws RequestError */
  decide(requestId: string, outcome: RequestPermissionOutcome): void {
    const waiting = this.#waiting.get(requestId);
    if (!waiting) return;
    if (outcome.outcome === "selected" && !waiting.request.options.some((each) => each.optionId === outcome.optionId)) {
      throw refusal("The agent did not offer that option.");
    }
    this.#waiting.delete(requestId);
    this.#onEvent({ type: "decision", requestId, outcome });
    waiting.answer(outcome);
  }

  cancelAll(): void {
    for (const requestId of this.#waiting.keys()) this.decide(requestId, CANCELLED);
  }
}
