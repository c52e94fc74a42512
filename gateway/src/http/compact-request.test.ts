import { IncomingMessage } from "node:http";
import { Socket } from "node:net";
import { text } from "node:stream/consumers";
import { CompactRequest } from "./compact-request.ts";

test("a body keeps its order when Express takes the request over midway", async () => {
  const request = new CompactRequest(new Socket());
  for (const piece of "abc") request.push(Buffer.from(piece));
  Object.setPrototypeOf(request, IncomingMessage.prototype);
  request.push(Buffer.from("d"));
  request.push(null);
  expect(await text(request)).toBe("abcd");
});
