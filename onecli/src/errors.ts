/** The caller asked for something that cannot be done. The message is a sentence that the user may be shown. */
export class RequestError extends Error {
  override readonly name = "RequestError";
  readonly status: number;

  constructor(status: number, message: string, options?: ErrorOptions) {
    super(message, options);
    this.status = status;
  }
}

export const invalid = (message: string): RequestError => new RequestError(400, message);

/** The answer for another owner's id too, so that ids cannot be probed. */
export const notFound = (noun: string): RequestError => new RequestError(404, `No such ${noun}`);
