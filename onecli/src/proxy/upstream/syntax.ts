/**
 * What both directions of HTTP/1.1 share (RFC 9112). Bytes are held as Latin-1 strings, one character each: a string costs
 * less to make and to collect than a Buffer, and Node sends it in one piece with the head before it.
 */

export const MAX_HEAD_BYTES = 64 * 1024;

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;
const FIELD_VALUE = /^[\t -~\x80-\xff]*$/;

export const isToken = (text: string): boolean => TOKEN.test(text);
export const isFieldValue = (text: string): boolean => FIELD_VALUE.test(text);

/** The agent is shown the code, so it must be a fixed word. */
export class UpstreamError extends Error {
  override readonly name = "UpstreamError";
  readonly code: string;

  constructor(code: string) {
    super(code);
    this.code = code;
  }
}
