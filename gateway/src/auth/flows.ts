import { randomBytes } from "node:crypto";
import type { IncomingMessage, ServerResponse } from "node:http";
import { UnsealError, type Keyring } from "@humr/lib/keyring";
import { z } from "zod";
import { databaseFailed, type Database } from "../database.ts";
import type { Cookies } from "./cookies.ts";

const LIFETIME_SECONDS = 30 * 60;
/** Abandoned flows must not grow the Cookie header past what an ingress accepts. */
const MAX_COOKIE_BYTES = 4096;
const MAX_RETURN_TO_LENGTH = 1024;
const FLOW_COOKIE = /^flow_[0-9a-f]{32}$/;

const flowSchema = z.object({
  verifier: z.string(),
  returnTo: z.string(),
  nonce: z.string().optional(),
  scopes: z.array(z.string()).optional(),
  connectionId: z.string().optional(),
});
const sealedSchema = flowSchema.extend({ expiresAt: z.number() });

/** What must be remembered while the browser is away at an authorization server. */
export type Flow = z.infer<typeof flowSchema>;

/** What a flow is for, such as a provider and a user. It can be finished for nothing else. */
type Purpose = readonly string[];

/**
 * Authorization-code flows in progress. Each is sealed in a cookie of its own, named for its `state`: that ties it to
 * the browser, keeps tabs apart, and lets any replica finish it. The database only records that a state was used.
 */
export class Flows {
  readonly #database: Database;
  readonly #keyring: Keyring;
  readonly #cookies: Cookies;

  constructor(database: Database, keyring: Keyring, cookies: Cookies) {
    this.#database = database;
    this.#keyring = keyring;
    this.#cookies = cookies;
  }

  /** Returns the `state`. */
  begin(response: ServerResponse, purpose: Purpose, flow: Flow): string {
    const state = randomBytes(16).toString("hex");
    const text = JSON.stringify({ ...flow, expiresAt: Date.now() + LIFETIME_SECONDS * 1000 });
    const sealed = this.#keyring.seal(text, ["flow", state, ...purpose]);
    let bytes = sealed.length;
    for (const { name, value } of this.#cookies.list(response.req).reverse()) {
      if (!FLOW_COOKIE.test(name)) continue;
      bytes += name.length + value.length;
      if (bytes > MAX_COOKIE_BYTES) this.#cookies.clear(response, name);
    }
    this.#cookies.set(response, `flow_${state}`, sealed, LIFETIME_SECONDS);
    return state;
  }

  /** Undefined unless this browser began the flow, for this purpose, lately, and has not finished it before. */
  async finish(response: ServerResponse, purpose: Purpose, state = ""): Promise<Flow | undefined> {
    const flow = this.#open(response.req, purpose, state);
    if (!flow || flow.expiresAt < Date.now()) return undefined;
    const first = await this.#database
      .insertInto("spent_states")
      .values({ state, expires_at: new Date(flow.expiresAt + 60_000) })
      .onConflict((conflict) => conflict.doNothing())
      .returning("state")
      .executeTakeFirst()
      .catch(databaseFailed);
    this.#cookies.clear(response, `flow_${state}`);
    return first && flow;
  }

  #open(request: IncomingMessage, purpose: Purpose, state: string): z.infer<typeof sealedSchema> | undefined {
    const sealed = this.#cookies.get(request, `flow_${state}`);
    if (!sealed) return undefined;
    try {
      return sealedSchema.parse(JSON.parse(this.#keyring.open(sealed, ["flow", state, ...purpose])));
    } catch (error) {
      if (error instanceof UnsealError) return undefined;
      throw error;
    }
  }
}

/** The path to go back to, if it is a page on our origin. Anything else gives the fallback. */
export function parseReturnTo(wanted: string | undefined, origin: string, fallback = "/"): string {
  const url = wanted ? URL.parse(wanted, origin) : null;
  if (url?.origin !== origin || !url.href.startsWith(`${origin}/`)) return fallback;
  const path = url.href.slice(origin.length);
  // "/.//host" normalises to "//host", which a browser reads as another origin.
  return /^\/(\/|auth\/)/i.test(path) || path.length > MAX_RETURN_TO_LENGTH ? fallback : path;
}
