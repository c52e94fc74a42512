// A logged-in user whose every request goes into the history.
import { requestJson } from "@humr/lib/http";
import { local } from "../support/cluster.ts";

export const TIMEOUT_MS = 6000;

export const failureOf = (error) => (error.name === "TimeoutError" ? "NoAnswer" : "ConnectionFailed");

export class User {
  /** `session` has the run's `history`, and `texts` for what the search for secrets reads. */
  constructor(session, { name, sub, headers }) {
    Object.assign(this, { session, name, sub, headers });
  }

  /** Never rejects. Closing some connections spreads the requests over the replicas. */
  async request(path, options = {}) {
    const headers = { ...this.headers, ...(Math.random() < 1 / 3 && { connection: "close" }) };
    const start = Date.now();
    try {
      const { status, text, json } = await requestJson(local.HUMR_URL + path, {
        ...options,
        headers,
        timeoutMs: TIMEOUT_MS,
      });
      if (status >= 400) this.session.texts.errors.add(text);
      const outcome = status < 400 ? "ok" : (json?.error?.data?.reason ?? json?.error?.reason ?? `HTTP ${status}`);
      return { start, end: Date.now(), status, outcome, data: json?.result?.data };
    } catch (error) {
      return { start, end: Date.now(), outcome: failureOf(error) };
    }
  }

  query(procedure, input) {
    return this.request(`/api/trpc/${procedure}${input ? `?input=${encodeURIComponent(JSON.stringify(input))}` : ""}`);
  }

  mutate(procedure, json) {
    return this.request(`/api/trpc/${procedure}`, { json });
  }

  /** Records a try at an activity, and tells whether it worked. */
  attempted(activity, { start, end = Date.now(), outcome }) {
    this.session.history.attempts.push({ activity, user: this.name, start, end, outcome });
    return outcome === "ok";
  }

  /** Calls a procedure that puts an object in a state. Resolves with its result, or undefined if it failed. */
  async write({ kind, name, state }, verb, input) {
    const { start, end, status, outcome, data } = await this.mutate(`${kind}s.${verb}`, input);
    const certainty = outcome === "ok" ? "acknowledged" : status < 500 ? "refused" : "unknown";
    this.session.history.writes.push({ user: this.name, kind, name, state, start, end, outcome: certainty });
    this.attempted(`change ${kind}s`, { start, end, outcome });
    return data;
  }

  /**
   * Lists a kind. Resolves with the objects by name, or undefined if that failed or `isCurrent` says that it lags.
   * An object carries its version in its display name, as in `ada-7 v2`, so that both change in one write.
   */
  async read(kind, { isCurrent = () => true, settled } = {}) {
    const { start, end, outcome, data } = await this.query(`${kind}s.list`);
    if (!data) return void this.attempted(`list ${kind}s`, { start, end, outcome });
    const objects = new Map();
    for (const object of data) {
      const [name, version] = object.name.split(" ");
      const isWithdrawn = kind === "credential" && object.instanceIds.length === 0;
      objects.set(name, { ...object, version: isWithdrawn ? `${version} withdrawn` : version });
    }
    const seen = Object.fromEntries(Array.from(objects, ([name, { version }]) => [name, version]));
    this.session.history.reads.push({ user: this.name, kind, start, end, seen, settled });
    return this.attempted(`list ${kind}s`, { start, end, outcome: isCurrent(objects) ? "ok" : "Stale" })
      ? objects
      : undefined;
  }

  /** Records the answer to a request for another user's object. */
  async trespass(action, name, request) {
    this.session.history.trespasses.push({ user: this.name, action, name, outcome: (await request).outcome });
  }
}
