import { isIP } from "node:net";
import { formatAuthority } from "@humr/lib/authority";
import ipaddr from "ipaddr.js";
import { getDomain } from "tldts";
import { invalid } from "../errors.ts";

export interface Authority {
  /** Lowercase ASCII without a trailing dot, or an IP address in its one canonical spelling, without brackets. */
  host: string;
  port: number | undefined;
}

export interface HostPattern extends Authority {
  /** `host` is then the suffix: `.example.com`, or empty for every host. */
  wildcard: boolean;
}

const AUTHORITY = /^(\[[\da-f:.]+\]|[^\s\p{Cc}:/\\?#@[\]]+)(?::(\d{1,5}))?$/iu;
const DNS_NAME = /^[\w-]{1,63}(\.[\w-]{1,63})*$/;

/** Reads `host[:port]`. Every spelling of one host, such as `0x7f.1` and `[::ffff:127.0.0.1]`, gives the same result. */
export function parseAuthority(text: string): Authority | undefined {
  const [, name, digits] = AUTHORITY.exec(text) ?? [];
  const port = digits === undefined ? undefined : Number(digits);
  if (!name || port === 0 || (port ?? 0) > 65_535) return undefined;
  const hostname = URL.parse(`http://${name}`)?.hostname.replace(/\.$/, "") ?? "";
  if (hostname.startsWith("[")) return { host: ipaddr.process(hostname.slice(1, -1)).toString(), port };
  return hostname.length <= 253 && DNS_NAME.test(hostname) ? { host: hostname, port } : undefined;
}

/** Reads a pattern as a person types or pastes it. @throws RequestError */
export function parseHostPattern(text: string): HostPattern {
  const bare = text.trim().replace(/^(https?|wss?):\/\//i, "");
  if (bare.includes("@")) throw invalid("The host must not include a user name or password");
  if (/^[^:]*(:\d+)?(\/.|[?#])/.test(bare)) {
    throw invalid("The host must not include a path or query. Give the path as a path pattern, such as /v1/*");
  }
  const [, star, rest = ""] = /^(\*(?:\.(?=[^:/])|(?=[:/]|$)))?(.*?)\/?$/s.exec(bare) ?? [];
  if (rest.includes("*")) throw invalid("A wildcard can only begin the host, as in *.example.com");
  const authority = parseAuthority(star === "*" ? `any${rest}` : isIP(rest) === 6 ? `[${rest}]` : rest);
  if (!authority || (star && isIP(authority.host))) {
    throw invalid("The host must look like api.example.com, *.example.com or example.com:8443");
  }
  if (!star) return { ...authority, wildcard: false };
  return { host: star === "*" ? "" : `.${authority.host}`, port: authority.port, wildcard: true };
}

/** Like parseHostPattern, but refuses a wildcard that covers hosts which anyone can register. */
export function parseCredentialHostPattern(text: string): HostPattern {
  const pattern = parseHostPattern(text);
  if (pattern.wildcard && getDomain(pattern.host.slice(1), { allowPrivateDomains: true }) === null) {
    throw invalid(`Anyone can own a host under ${formatHostPattern(pattern)}. Name the service's own domain`);
  }
  return pattern;
}

export function formatHostPattern(pattern: HostPattern): string {
  return (pattern.wildcard ? "*" : "") + formatAuthority(pattern);
}

/** `*.example.com` takes any depth, but not `example.com`. A pattern without a port takes every port. */
export function matchesHost(pattern: HostPattern, host: string, port: number): boolean {
  if (pattern.port !== undefined && pattern.port !== port) return false;
  return pattern.wildcard ? host.endsWith(pattern.host) : host === pattern.host;
}
