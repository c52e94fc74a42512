const MAX_CAUSES = 5;

/** One line for an error and its causes. It leaves out every other property, since libraries attach requests there. */
export function describeError(error: unknown): string {
  const parts: string[] = [];
  for (let current = error; current !== undefined && parts.length < MAX_CAUSES;) {
    if (!isError(current)) {
      parts.push(typeof current === "string" ? current : "unknown error");
      break;
    }
    parts.push(current.message || (errorCode(current) ?? current.name));
    current = current.cause;
  }
  return parts.join(": ");
}

/** By shape: `instanceof` misses errors of another realm, and `Error.isError` needs Node 24. */
function isError(value: unknown): value is Error {
  return typeof value === "object" && value !== null && "message" in value && typeof value.message === "string";
}

/** The `code` of a system, PostgreSQL or undici error. */
export function errorCode(error: unknown): string | undefined {
  const hasCode = typeof error === "object" && error !== null && "code" in error;
  return hasCode && typeof error.code === "string" ? error.code : undefined;
}
