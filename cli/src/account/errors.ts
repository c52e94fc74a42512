import { EXIT } from "../exit.ts";

/** The account commands tell these failures apart. Scripts rely on them. */
export const ACCOUNT_EXIT = { ...EXIT, loginRequired: 3, notFound: 4, unavailable: 5 } as const;

/** A failure with an exit code of its own, and a message that says what to do. */
export class CommandError extends Error {
  override readonly name = "CommandError";
  readonly kind: Exclude<keyof typeof ACCOUNT_EXIT, "ok">;

  constructor(kind: CommandError["kind"], message: string, options?: ErrorOptions) {
    super(message, options);
    this.kind = kind;
  }
}

export function loginRequired(server: string | undefined, why: string): CommandError {
  return new CommandError("loginRequired", `${why} Run: humr login ${server ?? "<address of Humr>"}`);
}
