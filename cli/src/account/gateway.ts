import { describeError } from "@humr/lib/errors";
import { CommandError, loginRequired } from "./errors.ts";
import type { Login } from "./store.ts";

export const TIMEOUT_MS = 15_000;

export function unreachable(address: string, error: unknown): CommandError {
  const cause = describeError(error).replace(/^fetch failed: |: unknown error$/g, "");
  const hint = /self.signed|unable to (verify|get)/.test(cause) ? " Name a private CA in NODE_EXTRA_CA_CERTS." : "";
  return new CommandError("unavailable", `Cannot reach ${address}: ${cause}.${hint}`);
}

/** No redirect is followed, since the request may hold a token or a credential's value. */
async function request(
  server: string,
  path: string,
  init: RequestInit = {},
): Promise<{ status: number; body: unknown }> {
  try {
    const answer = await fetch(server + path, { ...init, redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) });
    const isJson = answer.headers.get("content-type")?.includes("json");
    return { status: answer.status, body: await (isJson ? answer.json() : answer.body?.cancel()) };
  } catch (error) {
    throw unreachable(server, error);
  }
}

function unexpected(server: string, status: number): CommandError {
  if (status >= 500) return new CommandError("unavailable", `${server} answered ${status}. Try again in a moment.`);
  const hint = status >= 300 && status < 400 ? "It redirects elsewhere" : "Check the address";
  return new CommandError("failed", `${server} does not answer as Humr does. ${hint}.`);
}

export function refusalOf(server: string, status: number, body: unknown): CommandError {
  const message = (Object(body) as { error?: { message?: string } }).error?.message;
  if (!message) return unexpected(server, status);
  if (status === 401) return loginRequired(server, message.replace(/ Log in again\.$/, ""));
  if (status === 404) return new CommandError("notFound", message);
  return new CommandError(status > 500 || status === 429 ? "unavailable" : "failed", message);
}

/** One of the gateway's public documents, which must have the named fields. */
export async function fetchSettings<Field extends string>(
  server: string,
  path: string,
  fields: readonly Field[],
): Promise<Record<Field, string> & Partial<Record<string, string>>> {
  const { status, body } = await request(server, path);
  const texts = Object.entries(Object(body) as object).filter(([, value]) => typeof value === "string");
  const settings = Object.fromEntries(texts) as Record<Field, string>;
  if (status !== 200 || !fields.every((field) => settings[field])) throw unexpected(server, status);
  return settings;
}

async function call<Result>({ server, accessToken }: Login, procedure: string, input?: object): Promise<Result> {
  const headers = { authorization: `Bearer ${accessToken}`, "content-type": "application/json" };
  const init = input ? { method: "POST", body: JSON.stringify(input) } : {};
  const { status, body } = await request(server, `/api/trpc/${procedure}`, { ...init, headers });
  const { result } = Object(body) as { result?: { data: Result } };
  if (result) return result.data;
  throw refusalOf(server, status, body);
}

export const query = <Result>(login: Login, procedure: string): Promise<Result> => call(login, procedure);
export const mutate = <Result>(login: Login, procedure: string, input: object): Promise<Result> =>
  call(login, procedure, input);
