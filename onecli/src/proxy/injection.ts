/** Chooses the credentials for one request, and builds what is sent on. */
import type { IncomingMessage } from "node:http";
import { unescape } from "node:querystring";
import type { InjectionConfig } from "@humr/lib/onecli/secrets";
import { BEARER, PLACEHOLDER, type Destination } from "../match/destinations.ts";
import { matchesHost, parseHostPattern, type HostPattern } from "../match/host.ts";
import { parsePathPattern, surelyMatchesPath, type PathPattern } from "../match/path.ts";
import { endToEnd, toFields, type Field } from "./headers.ts";
import type { Target } from "./target.ts";

const SLOT = "{value}";

export interface Credential {
  id: string;
  name: string;
  /** Undefined when only its owner can make it work again. */
  value: string | undefined;
  /** Epoch milliseconds, or Infinity. */
  expiresAt: number;
  refreshAt: number;
  /** Of a connection. */
  provider?: string;
}

/** One place where a credential is sent. */
export interface Injection {
  credential: Credential;
  host: HostPattern;
  path: PathPattern | undefined;
  allowPlainHttp: boolean;
  config: InjectionConfig;
  /** What it sets or removes: header names in lowercase, or `?` and a parameter's name. */
  claims: string[];
}

export interface Outbound {
  /** With the query string. */
  path: string;
  /** None of them is hop-by-hop. With a body and no `Content-Length`, the body goes in chunks. */
  headers: Field[];
  /** Injected query parameters, and what to show in their place where a redirect or a link repeats them. */
  redactions: [sent: string, shown: string][];
}

export function compileInjection(credential: Credential, destination: Destination): Injection {
  const {
    hostPattern,
    pathPattern,
    allowPlainHttp = false,
    injectionConfig: config = BEARER,
    removeHeader,
  } = destination;
  const header = "headerName" in config ? config.headerName.toLowerCase() : "authorization";
  const claims = ["paramName" in config ? `?${config.paramName}` : header, ...(removeHeader ? [removeHeader] : [])];
  const path = pathPattern ? parsePathPattern(pathPattern) : undefined;
  return { credential, host: parseHostPattern(hostPattern), path, allowPlainHttp, config, claims };
}

const hostRank = ({ host }: Injection): number => (host.wildcard ? host.host.length : 1000);
const pathRank = ({ path }: Injection): number =>
  path ? 2 * path.text.replaceAll("*", "").length + Number(!path.text.includes("*")) : 0;
const isDead = ({ credential: { value, expiresAt, refreshAt } }: Injection): number =>
  Number(value === undefined || (refreshAt === Infinity && expiresAt <= Date.now()));

/** Most specific first: by host, then by path. Among equals, one that works comes before one that does not. */
export function bySpecificity(a: Injection, b: Injection): number {
  return hostRank(b) - hostRank(a) || pathRank(b) - pathRank(a) || isDead(a) - isDead(b);
}

function applies({ host, path, allowPlainHttp }: Injection, { origin, readings }: Target): boolean {
  // Another port of the same host may be another party's server, so only a pattern that names it gets there.
  if (origin.port !== (host.port ?? (origin.secure ? 443 : 80)) || !(origin.secure || allowPlainHttp)) return false;
  return matchesHost(host, origin.host, origin.port) && surelyMatchesPath(path, readings);
}

/** From a list in order of specificity, the first that applies for each header or parameter. */
export function selectInjections(injections: Injection[], target: Target): Injection[] {
  const selected: Injection[] = [];
  if (target.method === "TRACE" || target.methodOverride?.includes("TRACE")) return selected; // It would echo the credential.
  for (const injection of injections) {
    if (applies(injection, target) && !injection.claims.some((claim) => isClaimed(selected, claim)))
      selected.push(injection);
  }
  return selected;
}

const isClaimed = (injections: Injection[], claim: string): boolean =>
  injections.some(({ claims }) => claims.includes(claim));

function fill(format: string | undefined, value: string): string {
  const at = format?.indexOf(SLOT) ?? -1;
  if (format === undefined || at < 0) return format ?? value;
  return format.slice(0, at) + value + fill(format.slice(at + SLOT.length), value);
}

/** Servers differ on whether `+` is a space. */
function namesParameter(pair: string, name: string): boolean {
  const written = pair.replace(/=.*/, "");
  return unescape(written) === name || unescape(written.replaceAll("+", " ")) === name;
}

/** The proxy writes these itself. */
const REBUILT_HEADERS = new Set(["host", "expect", "content-length"]);

/** The request as the agent wrote it, less what ends at the proxy, with these credentials in place of its own. */
export function buildOutbound(request: IncomingMessage, target: Target, injections: Injection[]): Outbound {
  const passed = endToEnd(toFields(request.rawHeaders), request.headers.connection).filter(([name]) => {
    const key = name.toLowerCase();
    return !REBUILT_HEADERS.has(key) && !isClaimed(injections, key);
  });
  const headers: Field[] = [["host", target.origin.authority], ...passed];

  let { query } = target;
  const redactions: Outbound["redactions"] = [];
  for (const { config, credential } of injections) {
    const { value = "" } = credential;
    if ("headerName" in config) headers.push([config.headerName, fill(config.valueFormat, value)]);
    else if ("basicUsername" in config) {
      headers.push(["Authorization", `Basic ${Buffer.from(`${config.basicUsername}:${value}`).toString("base64")}`]);
    } else {
      const name = encodeURIComponent(config.paramName);
      const pair = `${name}=${encodeURIComponent(fill(config.paramFormat, value))}`;
      const others = query
        .slice(1)
        .split("&")
        .filter((other) => other && !namesParameter(other, config.paramName));
      query = `?${[...others, pair].join("&")}`;
      redactions.push([pair, `${name}=${PLACEHOLDER}`]);
    }
  }
  const length = request.headers["content-length"];
  if (length !== undefined) headers.push(["content-length", length]);
  return { path: target.path + query, headers, redactions };
}
