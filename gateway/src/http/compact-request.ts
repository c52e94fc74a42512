import { IncomingMessage } from "node:http";

const SMALL_BYTES = 512;
const PIECES_IN_ONE = 256;

/**
 * Node keeps an object for each chunk of an unread body, but counts only the bytes, so chunks of one byte take a hundred
 * times the room that it allows. This joins small ones while the reader lags.
 */
export class CompactRequest extends IncomingMessage {
  #pieces: Buffer[] | undefined;

  /** A field, since Express replaces the prototype, perhaps while pieces are held. */
  override readonly push = (chunk: Buffer | null, encoding?: BufferEncoding): boolean => {
    if (chunk === null || chunk.length >= SMALL_BYTES || (this.readableLength === 0 && !this.#pieces)) {
      this.#flush();
      return super.push(chunk, encoding);
    }
    if (!this.#pieces) setImmediate(() => this.#flush());
    if ((this.#pieces ??= []).push(chunk) >= PIECES_IN_ONE) this.#flush();
    return this.readableLength < this.readableHighWaterMark;
  };

  #flush(): void {
    const pieces = this.#pieces;
    this.#pieces = undefined;
    if (pieces) super.push(Buffer.concat(pieces));
  }
}
