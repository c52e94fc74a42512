import { parseSetCookie } from "cookie";
import { request } from "undici";

export const PUBLIC_URL = "https://humr.test";

/**
 * Keeps cookies and follows redirects. It reaches the public URL at `replica` over plain HTTP, as an ingress that ends
 * TLS would. Every other address must be on loopback.
 */
export class Browser {
  replica;
  /** Every header and body that it was sent. */
  seen = [];
  #jars = new Map();

  constructor(replica) {
    this.replica = replica;
  }

  cookies(origin = PUBLIC_URL) {
    if (!this.#jars.has(origin)) this.#jars.set(origin, new Map());
    return this.#jars.get(origin);
  }

  get cookieHeader() {
    return this.#header(PUBLIC_URL);
  }

  clone() {
    const copy = new Browser(this.replica);
    for (const [origin, jar] of this.#jars) copy.#jars.set(origin, new Map(jar));
    return copy;
  }

  async fetch(address, { headers, form, json, method } = {}) {
    const url = new URL(address, PUBLIC_URL);
    const target = url.origin === PUBLIC_URL ? this.replica.url + url.pathname + url.search : url.href;
    if (new URL(target).hostname !== "127.0.0.1") throw new Error(`${url.origin} is not one of the test's servers`);
    const body = form ? new URLSearchParams(form).toString() : JSON.stringify(json);
    const type = form ? "application/x-www-form-urlencoded" : "application/json";
    const response = await request(target, {
      method: method ?? (body === undefined ? "GET" : "POST"),
      headers: {
        cookie: this.#header(url.origin),
        ...(body !== undefined && { "content-type": type, origin: url.origin }),
        ...headers,
      },
      body,
    });
    this.#keep(url.origin, response.headers["set-cookie"]);
    const text = await response.body.text();
    if (url.origin === PUBLIC_URL) this.seen.push(JSON.stringify(response.headers), text);
    const location = response.headers.location && new URL(response.headers.location, url).href;
    const isJson = response.headers["content-type"]?.includes("json");
    const { statusCode: status } = response;
    return { url, status, headers: response.headers, location, text, json: isJson ? JSON.parse(text) : undefined };
  }

  /** Follows redirects until one leads to an address that `stopAt` matches, and returns that address. */
  async followTo(address, stopAt) {
    let next = address;
    while (!stopAt.test(next)) {
      const response = await this.fetch(next);
      if (!response.location) throw new Error(`${response.url} answered ${response.status}: ${response.text}`);
      next = response.location;
    }
    return next;
  }

  /** Goes through the issuer's login as `sub`, and returns the callback's address without visiting it. */
  async authorize(sub, start = "/auth/login") {
    const next = await this.followTo(start, /\/interaction\/|\/callback\?/);
    return next.includes("/interaction/") ? this.followTo(`${next}?user=${sub}`, /\/callback\?/) : next;
  }

  async logIn(sub) {
    const response = await this.fetch(await this.authorize(sub));
    if (response.status !== 302) throw new Error(`The login failed with ${response.status}: ${response.text}`);
    return this;
  }

  query(procedure, input = undefined) {
    const search = input === undefined ? "" : `?input=${encodeURIComponent(JSON.stringify(input))}`;
    return this.fetch(`/api/trpc/${procedure}${search}`);
  }

  mutate(procedure, input) {
    return this.fetch(`/api/trpc/${procedure}`, { json: input });
  }

  #keep(origin, lines = []) {
    for (const line of [lines].flat()) {
      const { name, value } = parseSetCookie(line, { decode: String });
      this.cookies(origin).delete(name);
      if (value) this.cookies(origin).set(name, value);
    }
  }

  #header(origin) {
    return [...this.cookies(origin)].map(([name, value]) => `${name}=${value}`).join("; ");
  }
}
