import type { IncomingMessage } from "node:http";
import type { Request } from "express";
import type { z } from "zod";
import { ApiError } from "../errors.ts";
import { describeFaults } from "../inputs.ts";

/** The path as it was sent, neither decoded nor normalised. */
export function pathOf(url = ""): string {
  const end = url.indexOf("?");
  return end < 0 ? url : url.slice(0, end);
}

export const queryOf = (url = ""): URLSearchParams => new URLSearchParams(url.slice(pathOf(url).length));

/** @throws ApiError InvalidInput */
export function parseQuery<Query>(schema: z.ZodType<Query>, { url }: IncomingMessage): Query {
  const result = schema.safeParse(Object.fromEntries(queryOf(url)));
  if (!result.success) throw new ApiError("InvalidInput", describeFaults(result.error));
  return result.data;
}

/** A query parameter that was given exactly once. */
export function queryText(request: Request, name: string): string | undefined {
  const value = request.query[name];
  return typeof value === "string" ? value : undefined;
}
