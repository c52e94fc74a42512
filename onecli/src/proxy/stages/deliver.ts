/** Streams the answer to the agent, no faster than the agent reads. */
import { finished } from "node:stream/promises";
import type { FairQueue } from "@humr/lib/limits/fair-queue";
import type { Answer } from "../answer.ts";
import type { Exchange } from "../exchange.ts";
import { inTurns, isSmallAndWhole } from "../fairness.ts";
import { endToEnd, valuesOf, type Field } from "../headers.ts";
import { destinationFailure } from "../refusal.ts";

const PRINTABLE = /^[ -~]*$/;

export async function deliver(queue: FairQueue, exchange: Exchange, answer: Answer): Promise<void> {
  const { request, response, agent, target } = exchange;
  try {
    if (answer.body.errored) throw answer.body.errored;
    if (exchange.ended) return;
    writeHead(exchange, answer);
    if (answer.status !== 101 && isSmallAndWhole(answer.body, answer.headers.find(isLength)?.[1])) {
      response.end(answer.body.read());
      return;
    }
    const body = inTurns(queue, agent.ownerId, answer.body);
    // Node sends no body after a 101, so a WebSocket's frames go to the socket itself.
    body.pipe(answer.status === 101 ? request.socket : response, { end: false });
    await finished(body);
    response.addTrailers(passedOn(answer.trailers(), answer));
    response.end();
  } catch (error) {
    throw destinationFailure(target.origin.host, error);
  }
}

function writeHead(exchange: Exchange, answer: Answer): void {
  const { response } = exchange;
  const { status, statusText = "", body } = answer;
  const headers = passedOn(answer.headers, answer);
  if (status === 101) headers.push(["Connection", "Upgrade"], ["Upgrade", "websocket"]);
  // The length goes last: Node re-encodes a Content-Disposition that follows it, which garbles file names.
  else headers.push(...answer.headers.filter(isLength));

  response.sendDate = false;
  response.writeHead(status, statusText && PRINTABLE.test(statusText) ? statusText : undefined, headers);
  exchange.record(status);
  // Node would keep the head until the body begins, and a stream's first event can be long in coming. An empty write
  // sends it byte for byte, where `flushHeaders` encodes it as UTF-8, but Node ignores writes after a 101.
  if (status === 101) response.flushHeaders();
  else if (body.readableLength === 0) response.write("", "latin1");
}

const isLength = ([name]: Field): boolean => name.toLowerCase() === "content-length";

const passedOn = (fields: Field[], { headers }: Answer): Field[] =>
  endToEnd(fields, valuesOf(headers, "connection").join()).filter((field) => !isLength(field));
