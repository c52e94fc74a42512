const NEWLINE = 0x0a;

/** The last bytes of a stream, addressed by their position in all of it. */
export class Scrollback {
  readonly #ring: Buffer;
  #end = 0;

  constructor(bytes: number) {
    this.#ring = Buffer.alloc(bytes);
  }

  get end(): number {
    return this.#end;
  }

  append(chunk: Buffer): void {
    for (let copied = 0; copied < chunk.length;) {
      const count = chunk.copy(this.#ring, this.#end % this.#ring.length, copied);
      copied += count;
      this.#end += count;
    }
  }

  /** The position itself if it is still kept. Otherwise the oldest whole line, as a cut escape sequence is garbage. */
  nearest(position: number): number {
    const oldest = this.#end - this.#ring.length;
    return position >= oldest ? position : oldest + this.read(oldest, 4096).indexOf(NEWLINE) + 1;
  }

  /** A copy of up to `length` bytes, from a position that is still kept. */
  read(position: number, length: number): Buffer {
    const start = position % this.#ring.length;
    return Buffer.from(this.#ring.subarray(start, start + Math.min(length, this.#end - position)));
  }
}
