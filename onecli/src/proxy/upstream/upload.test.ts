import { once } from "node:events";
import { Readable, Writable } from "node:stream";
import { expect, test } from "@jest/globals";
import { pour } from "./upload.ts";

/** Gives what a sink received that reads each piece only some time after it was written. */
async function pourAll(pieces, headers) {
  let received = "";
  const sink = new Writable({
    write(bytes, _encoding, done) {
      setImmediate(() => {
        received += bytes.toString();
        done();
      });
    },
  });
  const source = Readable.from(pieces);
  pour({ request: { headers }, chargeBytes: () => 0 }, source, sink, { onProgress: () => undefined });
  await once(source, "end");
  await once(sink.end(), "finish");
  return received;
}

test.each([
  ["plainly", {}, "aaabb"],
  ["in chunks", { "transfer-encoding": "chunked" }, "3\r\naaa\r\n2\r\nbb\r\n"],
])("a piece sent %s is freed afterwards, unless it shares its memory", async (_how, headers, sent) => {
  const [own, shared] = [Buffer.alloc(3, "a"), Buffer.alloc(4, "b")];
  expect(await pourAll([own, shared.subarray(2)], headers)).toBe(sent);
  expect([own.buffer.detached, shared.toString()]).toEqual([true, "bbbb"]);
});
