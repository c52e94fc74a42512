import type { Socket } from "node:net";

const HEAD_END = Buffer.from("\r\n\r\n");
const NOTHING = Buffer.alloc(0);

/** Splits what a socket receives into HTTP/1.1 messages. It trusts the sender, and is for small bodies. */
export function readMessages(socket: Socket, onMessage: (head: string, body: Buffer) => void): void {
  let unread: Buffer = NOTHING;
  socket.on("data", (chunk: Buffer) => {
    unread = unread.length > 0 ? Buffer.concat([unread, chunk]) : chunk;
    while (unread.length > 0) {
      const headEnd = unread.indexOf(HEAD_END);
      if (headEnd < 0) return;
      const head = unread.toString("latin1", 0, headEnd);
      const found = findBody(head, unread, headEnd + HEAD_END.length);
      if (!found) return;
      unread = found.end < unread.length ? unread.subarray(found.end) : NOTHING;
      onMessage(head, found.body);
    }
  });
}

function findBody(head: string, bytes: Buffer, start: number): { body: Buffer; end: number } | undefined {
  const length = /\ncontent-length: *(\d+)/i.exec(head)?.[1];
  if (length !== undefined || !/\ntransfer-encoding:/i.test(head)) {
    const end = start + Number(length ?? 0);
    return end <= bytes.length ? { body: bytes.subarray(start, end), end } : undefined;
  }
  const chunks: Buffer[] = [];
  for (let end = start; ;) {
    const lineEnd = bytes.indexOf("\r\n", end);
    const size = parseInt(bytes.toString("latin1", end, lineEnd), 16);
    end = lineEnd + size + 4;
    if (lineEnd < 0 || !(end <= bytes.length)) return undefined;
    if (size === 0) return { body: Buffer.concat(chunks), end };
    chunks.push(bytes.subarray(lineEnd + 2, end - 2));
  }
}
