/** The issuer gave no usable answer. It says nothing about the caller's token: answer 503, never 401. */
export class IssuerUnavailableError extends Error {
  override readonly name = "IssuerUnavailableError";
}

/** The token is not acceptable. The message names the cause, and is safe to show to the caller. */
export class InvalidTokenError extends Error {
  override readonly name = "InvalidTokenError";
}

/** The token endpoint refused a request (RFC 6749, section 5.2). */
export class OAuthError extends Error {
  override readonly name = "OAuthError";
  readonly status: number;
  readonly code: string;
  readonly description: string;

  constructor(status: number, code: string, description = "") {
    super(`The token endpoint answered ${status} ${code}${description && `: ${description}`}`);
    this.status = status;
    this.code = code;
    this.description = description;
  }
}

/**
 * The refusals of a refresh that only a new authorization mends. Keycloak gives the second, though we ask for no scope,
 * once the user's consent no longer covers the client's.
 */
export const GRANT_LOST_CODES: readonly string[] = ["invalid_grant", "invalid_scope"];
