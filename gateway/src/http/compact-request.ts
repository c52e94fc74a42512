import { IncomingMessage } from "node:http";

const SMALL_BYTES = 512;
const PIECES_IN_ONE = 256;

/**
 * A request that joins the small chunks of its body while nobody reads them. Node's backpressure counts only bytes, but
 * each chunk is an object, so a body sent a byte at a time would take a hundred times the memory that Node allows it.
 */
export class CompactRequest extends IncomingMessage {
  #pieces: Buffer[] | undefined;

  /** A field and not a method, since Express replaces a request's prototype. */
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
