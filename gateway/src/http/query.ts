import type { Request } from "express";

/** A query parameter that was given exactly once. */
export function queryText(request: Request, name: string): string | undefined {
  const value = request.query[name];
  return typeof value === "string" ? value : undefined;
}
