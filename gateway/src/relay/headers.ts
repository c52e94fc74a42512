import type { IncomingHttpHeaders } from "node:http";

/** Where a relayed request goes, and under which address the user sees the agent. */
export interface Mount {
  publicUrl: URL;
  /** `/api/instances/<id>/relay` */
  prefix: string;
  /** What the agent is asked for, with the query. */
  path: string;
}

/** Matches a lower-case name. A trailing `*` stands for any ending. */
const anyOf = (...lists: string[]): RegExp =>
  new RegExp(`^(?:${lists.join(" ").replaceAll("*", ".*").replaceAll(" ", "|")})$`);

const HOP_BY_HOP = "connection keep-alive proxy-* te trailer transfer-encoding upgrade http2-settings";

const NEVER_IN = anyOf(
  HOP_BY_HOP,
  "host expect authorization cookie",
  // What an ingress or an authenticating proxy in front of us says about the user, often with a token of its own.
  "forwarded x-forwarded-* x-original-* x-real-ip x-auth-request-* x-amzn-oidc-* x-goog-* x-ms-token-* cf-*",
);

const NEVER_OUT = anyOf(
  HOP_BY_HOP,
  // These reach past the one response, to our whole origin or to the user's login.
  "set-cookie* set-login clear-site-data strict-transport-security alt-svc service-worker-* accept-ch critical-ch",
  "nel report-to reporting-endpoints origin-* use-as-dictionary sec-session-* secure-session-* www-authenticate",
  // These would loosen the sandbox, or make the browser fetch something before it applies.
  "access-control-* cross-origin-* timing-allow-origin speculation-rules refresh referrer-policy",
  "x-content-type-options x-frame-options",
  // These are instructions to an ingress or a shared cache.
  "x-accel-* x-sendfile x-reproxy-url x-envoy-* surrogate-* edge-control .*-cache-control",
);

/** Without `allow-same-origin` a page has an origin of its own, and so neither our cookie nor a way past the CSRF check. */
const SANDBOX = "sandbox allow-scripts allow-forms allow-modals allow-popups allow-downloads; frame-ancestors 'none'";

const ALWAYS_OUT = Object.entries({
  "content-security-policy": SANDBOX,
  "x-content-type-options": "nosniff",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "no-referrer",
  "x-accel-buffering": "no",
}).flat();

const SHARED_CACHING = /^\s*(public|private|s-maxage)\b/i;

/** The names that `Connection` lists (RFC 9110, section 7.6.1). An agent can repeat the header, which then is a list. */
function listedIn(connection: string | string[] = "keep-alive"): Set<string> | undefined {
  if (connection === "keep-alive") return undefined;
  const names = [connection].join().toLowerCase().split(",");
  return new Set(names.map((name) => name.trim()));
}

/** Alternating names and values, without those that `blocked` matches or that `Connection` lists. */
function copyHeaders(headers: IncomingHttpHeaders, blocked: RegExp): string[] {
  const listed = listedIn(headers.connection);
  const copy: string[] = [];
  for (const name of Object.keys(headers)) {
    const values = headers[name];
    if (values === undefined || blocked.test(name) || listed?.has(name)) continue;
    if (typeof values === "string") copy.push(name, values);
    else for (const value of values) copy.push(name, value);
  }
  return copy;
}

export function headersForAgent(headers: IncomingHttpHeaders, { publicUrl, prefix }: Mount): string[] {
  const copy = copyHeaders(headers, NEVER_IN);
  copy.push("host", publicUrl.host, "x-forwarded-proto", publicUrl.protocol.slice(0, -1), "x-forwarded-prefix", prefix);
  return copy;
}

/** `askedHost` is the `Host` of the user's request. The agent's own content security policy stays, and only adds to ours. */
export function headersForUser(headers: IncomingHttpHeaders, mount: Mount, askedHost?: string): string[] {
  const { location, "cache-control": caching, "content-length": length, ...others } = headers;
  const copy = copyHeaders(others, NEVER_OUT);
  const target = typeof location === "string" ? confineLocation(location, mount, askedHost) : undefined;
  if (target) copy.push("location", target);
  copy.push("cache-control", caching ? keepPrivate([caching].join()) : "private, no-cache", ...ALWAYS_OUT);
  // Last, because Node reads a Content-Disposition that follows it as UTF-8, and then garbles or refuses it.
  if (length !== undefined) copy.push("content-length", length);
  return copy;
}

function keepPrivate(caching: string): string {
  const directives = caching.split(",").filter((directive) => !SHARED_CACHING.test(directive));
  return ["private", ...directives.map((directive) => directive.trim())].join(", ");
}

/** Node reads headers as Latin-1, so each character is one byte. `URL` would encode it as two bytes of UTF-8. */
function escapeBytes(value: string): string {
  return value.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** Keeps a redirect to our host under the prefix. A client would follow it into our API with the user's login. */
function confineLocation(location: string, { publicUrl, prefix, path }: Mount, askedHost = ""): string | undefined {
  const url = URL.parse(escapeBytes(location), publicUrl.origin + path);
  if (!url) return undefined;
  const ours = [publicUrl.hostname, URL.parse(`http://${askedHost}`)?.hostname];
  if (!ours.includes(url.hostname)) return url.href;
  const isInside = url.pathname.startsWith(`${prefix}/`);
  return (isInside ? "" : prefix) + url.pathname + url.search + url.hash;
}
