/** Bounds what callers can make the API hold and check. */
import { finished } from "node:stream";
import { Counts } from "@humr/lib/limits/counts";
import type { Subject } from "@humr/lib/subject";
import express, { type Request, type Response } from "express";
import { invalid, RequestError } from "../errors.ts";

const MAX_BODY_BYTES = 256 * 1024;
const MAX_BODY_VALUES = 5000;
const MAX_BODIES = 512;
const MAX_REQUESTS_PER_OWNER = 256;

// Tokens travel in a header, so no browser can be tricked into a call, and the content type need not be checked.
const jsonParser = express.json({ limit: MAX_BODY_BYTES, type: () => true });

export class Admission {
  readonly #requests = new Counts({ perKey: MAX_REQUESTS_PER_OWNER });
  #bodies = 0;

  /** Counts the request against its owner while the work runs, even if the caller has hung up. @throws RequestError */
  async asOwner<Result>(subject: Subject, work: () => Promise<Result>): Promise<Result> {
    if (!this.#requests.tryTake(subject))
      throw new RequestError(
        429,
        `You can have at most ${MAX_REQUESTS_PER_OWNER} requests under way. Try again shortly`,
      );
    return work().finally(() => this.#requests.release(subject));
  }

  /** Sets `request.body`. @throws RequestError, or the parser's error. */
  async readBody(request: Request, response: Response): Promise<void> {
    const { "content-length": length = 0, "transfer-encoding": encoding } = request.headers;
    if (Number(length) === 0 && !encoding) return;
    // The parser would say so only once it had read the whole body.
    if (Number(length) > MAX_BODY_BYTES) throw tooLarge();
    if (this.#bodies >= MAX_BODIES) throw new RequestError(503, "Too many requests are being read. Try again shortly");
    this.#bodies++;
    await new Promise<void>((resolve, reject) => {
      // The parser does not notice when a compressed body is cut short.
      finished(request, (error) => error && reject(invalid("The body ended early")));
      jsonParser(request, response, (error?: Error) => (error ? reject(error) : resolve()));
    }).finally(() => this.#bodies--);
    if (hasTooManyValues(request.body))
      throw new RequestError(413, `The request holds more than ${MAX_BODY_VALUES} values`);
  }
}

export const tooLarge = (): RequestError =>
  new RequestError(413, `The request is larger than ${MAX_BODY_BYTES / 1024} KiB`);

/** A schema checks every item of a list before its length, and builds a report for each that is wrong. */
function hasTooManyValues(body: unknown): boolean {
  const values = [body];
  for (const value of values) {
    const inner: unknown[] = typeof value === "object" && value !== null ? Object.values(value) : [];
    if (values.length + inner.length > MAX_BODY_VALUES) return true;
    values.push(...inner);
  }
  return false;
}
