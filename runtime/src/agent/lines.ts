export class LineTooLongError extends Error {}

/** Reads no further ahead than its consumer, so a fast writer waits and fills no memory. */
export async function* readLines(stream: AsyncIterable<string>, maxLength: number): AsyncGenerator<string> {
  let line = "";
  for await (const chunk of stream) {
    for (let start = 0; start < chunk.length;) {
      const newline = chunk.indexOf("\n", start);
      line += chunk.slice(start, newline < 0 ? undefined : newline);
      if (line.length > maxLength) throw new LineTooLongError();
      if (newline < 0) break;
      yield line;
      [line, start] = ["", newline + 1];
    }
  }
  if (line) yield line;
}
