import type { IncomingMessage, ServerResponse } from "node:http";
import { parseCookie, stringifySetCookie } from "cookie";

export const SESSION_COOKIE = "session";

/**
 * Our cookies, by their names without the prefix. Whether they are Secure follows the public URL and no header, so it
 * holds behind an ingress that ends TLS. `__Host-` keeps a sibling domain from planting one.
 */
export class Cookies {
  readonly #secure: boolean;
  readonly #prefix: string;

  constructor(publicUrl: string) {
    this.#secure = publicUrl.startsWith("https:");
    this.#prefix = this.#secure ? "__Host-humr_" : "humr_";
  }

  get(request: IncomingMessage, name: string): string | undefined {
    return parseCookie(request.headers.cookie ?? "")[this.#prefix + name];
  }

  /** Oldest first, as browsers send them (RFC 6265, section 5.4). */
  list(request: IncomingMessage): { name: string; value: string }[] {
    return Object.entries(parseCookie(request.headers.cookie ?? ""))
      .filter(([name]) => name.startsWith(this.#prefix))
      .map(([name, value = ""]) => ({ name: name.slice(this.#prefix.length), value }));
  }

  set(response: ServerResponse, name: string, value: string, maxAgeSeconds?: number): void {
    const attributes = { path: "/", httpOnly: true, sameSite: "lax", secure: this.#secure } as const;
    const cookie = stringifySetCookie({ name: this.#prefix + name, value, maxAge: maxAgeSeconds, ...attributes });
    response.appendHeader("set-cookie", cookie);
  }

  clear(response: ServerResponse, name: string): void {
    this.set(response, name, "", 0);
  }
}
