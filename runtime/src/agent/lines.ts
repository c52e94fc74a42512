const NEWLINE = 0x0a;

export class LineTooLongError extends Error {}

/** Reads no further ahead than its consumer, so a fast writer waits and fills no memory. */
export async function* readLines(stream: AsyncIterable<Buffer>, maxBytes: number): AsyncGenerator<string> {
  let parts: Buffer[] = [];
  let length = 0;
  for await (const chunk of stream) {
    for (let start = 0; start < chunk.length;) {
      const newline = chunk.indexOf(NEWLINE, start);
      const end = newline < 0 ? chunk.length : newline;
      parts.push(chunk.subarray(start, end));
      length += end - start;
      if (length > maxBytes) throw new LineTooLongError();
      start = end + 1;
      if (newline < 0) break;
      yield Buffer.concat(parts).toString();
      [parts, length] = [[], 0];
    }
  }
  if (length > 0) yield Buffer.concat(parts).toString();
}
