const MAX_REDIRECTS = 10;

export interface Page {
  url: string;
  status: number;
  html: string;
}

/** Just enough of a browser to get through Keycloak's forms: cookies, redirects and form posts. */
export class UserAgent {
  readonly #jars = new Map<string, Map<string, string>>();

  /** The Cookie header for an address. */
  cookies(url: string): string {
    return [...this.#jar(url)].map(([name, value]) => `${name}=${value}`).join("; ");
  }

  async open(url: string, form?: Record<string, string>, redirectsLeft = MAX_REDIRECTS): Promise<Page> {
    const response = await fetch(url, {
      ...(form && { method: "POST", body: new URLSearchParams(form) }),
      headers: { cookie: this.cookies(url) },
      redirect: "manual",
      signal: AbortSignal.timeout(60_000),
    });
    for (const cookie of response.headers.getSetCookie()) {
      const [, name = "", value] = /^([^=]+)=([^;]*)/.exec(cookie) ?? [];
      if (value) this.#jar(url).set(name, value);
      else this.#jar(url).delete(name);
    }
    const html = await response.text();
    const location = response.headers.get("location");
    if (!location || redirectsLeft === 0) return { url, status: response.status, html };
    return this.open(new URL(location, url).href, undefined, redirectsLeft - 1);
  }

  /** Posts the page's first form, with its hidden fields and the given ones. */
  submit({ url, status, html }: Page, fields: Record<string, string>): Promise<Page> {
    const action = /<form[^>]* action="([^"]+)"/.exec(html)?.[1];
    if (!action) throw new Error(`${url} answered ${status} with no form`);
    const hidden = [...html.matchAll(/<input type="hidden" name="([^"]+)" value="([^"]*)"/g)];
    const form = Object.fromEntries(hidden.map(([, name = "", value = ""]) => [name, value]));
    return this.open(new URL(action.replaceAll("&amp;", "&"), url).href, { ...form, ...fields });
  }

  #jar(url: string): Map<string, string> {
    const { origin } = new URL(url);
    const jar = this.#jars.get(origin) ?? new Map<string, string>();
    this.#jars.set(origin, jar);
    return jar;
  }
}
