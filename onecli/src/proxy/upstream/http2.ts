/**
 * Corrects two ways in which an HTTP/2 answer would lose its end and still look complete. undici does not give out its
 * streams, so they are reached through Node's diagnostics channel. `http2.test.ts` fails without either correction.
 */
import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { ClientHttp2Stream } from "node:http2";

const STREAM_CREATED = "http2.client.stream.created";

/** Applies to every HTTP/2 request of the process, until the function that it gives is called. */
export function protectHttp2Answers(): () => void {
  const onStream = (message: unknown): void => protect((message as { stream: ClientHttp2Stream }).stream);
  subscribe(STREAM_CREATED, onStream);
  return () => unsubscribe(STREAM_CREATED, onStream);
}

function protect(stream: ClientHttp2Stream): void {
  // undici stops listening for data once the destination has finished, even if a paused stream still holds some. What
  // it holds is at most one flow-control window, so it is handed over first.
  const flush = (): void => {
    while (stream.listenerCount("data") > 0 && stream.readableLength > 0) stream.read();
  };
  stream.on("trailers", flush);

  // Node ends a stream that was reset with CANCEL or NO_ERROR just like a complete one. The only difference is that a
  // complete one gets its end before it is closed.
  const push = stream.push.bind(stream);
  let isComplete = false;
  stream.push = (chunk: Buffer | null) => {
    if (chunk !== null) return push(chunk);
    isComplete ||= !stream.closed;
    if (isComplete) {
      flush();
      push(null);
    } else process.nextTick(() => stream.destroy()); // Node uses the stream again once this call returns.
    return false;
  };
}
