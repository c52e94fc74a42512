/** Sends a request with undici, on one of the pool's connections. */
import { Readable } from "node:stream";
import { errorCode } from "@humr/lib/errors";
import type { Dispatcher } from "undici";
import type { Answer } from "../answer.ts";
import type { Exchange } from "../exchange.ts";
import { toFields, type Field } from "../headers.ts";
import type { Outbound } from "../injection.ts";
import { UpstreamError } from "../refusal.ts";
import type { Handler, Upstream, UpstreamPool } from "./pool.ts";

const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS"]);

type Controller = Dispatcher.DispatchController;
type Headers = Record<string, string | string[] | undefined>;

export async function sendPooled(
  pool: UpstreamPool,
  exchange: Exchange,
  { path, headers, body }: Outbound & { body: Readable | Buffer | null },
): Promise<Answer> {
  const { agent, target } = exchange;
  // Without `reset: false`, undici closes the connection after a HEAD, or a DELETE with a body.
  const options = { method: target.method, path, headers: headers.flat(), body, reset: false };
  const start = (upstream: Upstream): Attempt => {
    const attempt = new Attempt(upstream);
    upstream.dispatch(options, attempt);
    exchange.onEnd(() => attempt.cancel("CANCELLED"));
    return attempt;
  };

  const kept = pool.find(agent, target.origin);
  const mayRepeat = kept !== undefined && !body && SAFE_METHODS.has(target.method);
  const first = start(kept ?? pool.open(agent, target.origin));
  try {
    return await first.answer;
  } catch (error) {
    // A destination can close an idle connection just as it is used again. Only what changes nothing is sent twice.
    const wasStale = !first.hasHeard && errorCode(error) !== "UND_ERR_HEADERS_TIMEOUT";
    if (!mayRepeat || !wasStale || exchange.ended) throw error;
    return start(pool.open(agent, target.origin)).answer;
  }
}

/** Turns undici's callbacks for one request into an `Answer`. Its own `request` cannot tell whether any byte came. */
class Attempt implements Handler {
  hasHeard = false;
  readonly #upstream: Upstream;
  readonly #answer = Promise.withResolvers<Answer>();
  readonly #body = new Readable({ read: () => this.#controller?.resume() }).on("error", this.#answer.reject);
  #controller: Controller | undefined;
  #trailers: Field[] = [];
  /** NaN if the answer does not say. */
  #bytesLeft = NaN;
  #isOver = false;

  constructor(upstream: Upstream) {
    this.#upstream = upstream;
  }

  get answer(): Promise<Answer> {
    return this.#answer.promise;
  }

  cancel(code: string): void {
    if (this.#isOver) return;
    const error = new UpstreamError(code);
    this.#controller?.abort(error);
    this.#finish(error);
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    if (this.#isOver) controller.abort(new UpstreamError("CANCELLED"));
  }

  onResponseStarted(): void {
    this.hasHeard = true;
  }

  onResponseStart({ rawHeaders }: Controller, status: number, headers: Headers, statusText = ""): void {
    if (status < 200) return;
    this.#bytesLeft = Number(headers["content-length"]);
    const trailers = (): Field[] => this.#trailers;
    this.#answer.resolve({ status, statusText, headers: readFields(rawHeaders), body: this.#body, trailers });
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    this.#bytesLeft -= chunk.length;
    // A chunk is a view of all that one read brought. Padded by the destination, a few bytes could each hold 64 KiB.
    const bytes = chunk.buffer.byteLength > 16 * chunk.length ? new Uint8Array(chunk) : chunk;
    // Paused at the last byte, undici would take the destination's closing of the idle connection for a failure.
    if (!this.#body.push(bytes) && this.#bytesLeft !== 0) controller.pause();
  }

  onResponseEnd({ rawTrailers }: Controller): void {
    this.#trailers = readFields(rawTrailers);
    this.#finish();
  }

  onResponseError(_controller: Controller, error: Error): void {
    this.#finish(error);
  }

  #finish(error?: Error): void {
    if (this.#isOver) return;
    this.#isOver = true;
    if (error) this.#body.destroy(error);
    else this.#body.push(null);
    this.#upstream.release(this);
  }
}

/** undici gives a list for HTTP/1.1, and an object for HTTP/2. */
function readFields(raw: Controller["rawHeaders"]): Field[] {
  if (Array.isArray(raw)) return toFields(raw);
  return Object.entries(raw ?? {}).flatMap(([name, values = []]) => [values].flat().map((one): Field => [name, one]));
}
