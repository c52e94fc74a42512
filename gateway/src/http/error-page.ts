// What a browser shows when an address outside the UI fails: an agent's page, a log, a download.
import type { IncomingMessage, ServerResponse } from "node:http";
import type { ApiError } from "../errors.ts";
import { loginPath, renderPage, type Page } from "./page.ts";
import { styleNonce } from "./security-headers.ts";

const INSTANCE = /^\/api(\/instances\/[a-z0-9-]+)\//;

export interface ErrorAnswer {
  status: number;
  headers: Record<string, string>;
  body: string;
}

/** Browsers ask for HTML first only when they navigate. Java's client always does, but it sends a token. */
export function isFromPerson({ headers }: IncomingMessage): boolean {
  return headers.authorization === undefined && /^text\/html\b/i.test(headers.accept ?? "");
}

function buildAction({ reason }: ApiError, address: string): Page["action"] {
  const instance = reason === "NotFound" ? undefined : INSTANCE.exec(address)?.[1];
  return { method: "get", label: instance ? "Go to the instance" : "Go to Humr", path: instance ?? "/" };
}

export function describeForPerson(error: ApiError, response: ServerResponse): ErrorAnswer {
  const { method, url = "/" } = response.req;
  if (error.reason === "LoginRequired" && method === "GET") {
    return { status: 302, headers: { location: loginPath(url) }, body: "" };
  }
  const nonce = styleNonce(response);
  const page = { title: "This page cannot be shown", message: error.message, action: buildAction(error, url) };
  const policy = `default-src 'none'; style-src 'nonce-${nonce}'; img-src data:; frame-ancestors 'none'`;
  const headers = { "content-type": "text/html; charset=utf-8", "content-security-policy": policy };
  return { status: error.status, headers, body: renderPage(page, nonce) };
}
