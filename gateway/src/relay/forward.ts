import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { errorCode } from "@humr/lib/errors";
import type { Dispatcher } from "undici";
import { ApiError } from "../errors.ts";
import { ANSWER_TIMEOUT_MS } from "./pools.ts";
import { splice, type Upgraded } from "./sockets.ts";
import type { Visit } from "./visits.ts";

const NO_BYTES = Buffer.alloc(0);

/** A request on its way to an agent. */
export interface Passage {
  visit: Visit;
  request: IncomingMessage;
  agent: Dispatcher;
  /** What the agent is asked for, with the query. */
  path: string;
  /** The request headers that the agent gets, as alternating names and values. */
  headers: string[];
  /** Turns the agent's response headers into those that the user gets. */
  answerHeaders: (headers: IncomingHttpHeaders) => string[];
}

function explainFailure(cause: unknown): ApiError {
  if (cause instanceof ApiError) return cause;
  if (errorCode(cause) === "UND_ERR_HEADERS_TIMEOUT") {
    return new ApiError("AgentTimeout", `The agent did not answer in ${ANSWER_TIMEOUT_MS / 60_000} minutes.`, {
      cause,
    });
  }
  return new ApiError("AgentFailed", "The agent gave no valid answer. Its log may say why.", { cause });
}

/** Streams the agent's answer to the user, at the pace at which the user reads. */
class Answer implements Dispatcher.DispatchHandler {
  readonly #passage: Passage;
  readonly #response: ServerResponse;
  readonly #settle: (error?: Error) => void;
  #done = false;

  constructor(passage: Passage, response: ServerResponse, settle: (error?: Error) => void) {
    this.#passage = passage;
    this.#response = response;
    this.#settle = settle;
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.#passage.visit.onEnd((why) => {
      if (!this.#done) controller.abort(why);
    });
  }

  onResponseStart(_controller: Dispatcher.DispatchController, status: number, headers: IncomingHttpHeaders): void {
    if (status < 200) return;
    this.#response.writeHead(status, this.#passage.answerHeaders(headers));
    // Sends the headers now, since a stream's first event may come late. `flushHeaders` would garble non-ASCII values.
    if (headers["content-length"] === undefined) this.#response.write(NO_BYTES);
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    if (this.#response.write(chunk)) return;
    controller.pause();
    this.#response.once("drain", () => controller.resume());
  }

  onResponseEnd(): void {
    this.#response.end();
    this.#finish();
  }

  onResponseError(_controller: Dispatcher.DispatchController, error: Error): void {
    this.#finish(explainFailure(error));
  }

  #finish(error?: Error): void {
    this.#done = true;
    this.#settle(error);
  }
}

/** Relays one request. @throws ApiError, also after the answer has begun. */
export function forwardRequest(passage: Passage, response: ServerResponse): Promise<void> {
  const { request, path, agent } = passage;
  const { method = "GET", headers } = request;
  const hasBody = headers["transfer-encoding"] !== undefined || Number(headers["content-length"]) > 0;
  // If the agent answers early, undici destroys the body, which would stall the user's connection. So it gets an
  // iterator, and the rest is discarded once the answer is sent.
  const body = hasBody ? (request.iterator({ destroyOnReturn: false }) as unknown as IncomingMessage) : null;
  if (hasBody) response.once("finish", () => request.on("data", () => undefined));
  return new Promise((resolve, reject) => {
    const answer = new Answer(passage, response, (error) => (error ? reject(error) : resolve()));
    agent.dispatch({ method, path, headers: passage.headers, body }, answer);
  });
}

/** @throws ApiError */
export function requireWebSocket({ method, headers }: IncomingMessage): void {
  if (method === "GET" && headers.upgrade?.toLowerCase() === "websocket") return;
  throw new ApiError("InvalidInput", "The relay upgrades only to WebSocket.");
}

/** Relays a WebSocket, whose frames pass unread. @throws ApiError, only before the upgrade is accepted. */
export function forwardUpgrade({ visit, agent, path, headers }: Passage, client: Upgraded): Promise<void> {
  return new Promise((resolve, reject) => {
    let isUpgraded = false;
    const handler: Dispatcher.DispatchHandler = {
      onRequestStart(controller) {
        visit.onEnd((why) => {
          if (!isUpgraded) controller.abort(why);
        });
      },
      onRequestUpgrade(_controller, _status, answer: IncomingHttpHeaders, socket: Duplex) {
        isUpgraded = true;
        const handshake = Object.entries(answer).filter(([name]) => name.startsWith("sec-websocket-"));
        const accepted = handshake.flatMap(([name, value]) => [name, String(value)]);
        splice(visit, client, { socket }, ["upgrade", "websocket", ...accepted]);
        resolve();
      },
      onResponseStart(controller, status) {
        if (status < 200) return;
        controller.abort(new ApiError("AgentFailed", `The agent answered ${status} and opened no WebSocket.`));
      },
      onResponseError: (_controller, error) => reject(explainFailure(error)),
    };
    agent.dispatch({ method: "GET", path, headers, upgrade: "websocket" }, handler);
  });
}
