/** Reads where a request is going, and who sends it. */
import type { IncomingMessage } from "node:http";
import { formatAuthority } from "@humr/lib/authority";
import { parseAuthority } from "../match/host.ts";
import { readPath, type PathReadings } from "../match/path.ts";

export interface Origin {
  host: string;
  port: number;
  secure: boolean;
  /** The value of the Host header, which is always rebuilt from the address that is dialled. */
  authority: string;
  /** The scheme and the authority. */
  url: string;
}

/** A request as rules and credentials see it. */
export interface Target {
  origin: Origin;
  method: string;
  /** A second method, which some servers act on instead. */
  methodOverride: string | undefined;
  path: string;
  /** With its `?`, or empty. */
  query: string;
  readings: PathReadings;
}

export function buildOrigin(host: string, port: number, secure: boolean): Origin {
  const authority = formatAuthority({ host, port: port === (secure ? 443 : 80) ? undefined : port });
  return { host, port, secure, authority, url: `${secure ? "https" : "http"}://${authority}` };
}

function splitUrl(url: string): [origin: Origin | undefined, resource: string] {
  const [, s, text = "", rest = ""] = /^http(s)?:\/\/([^/?#]*)(.*)$/i.exec(url) ?? [];
  const authority = parseAuthority(text);
  const origin = authority && buildOrigin(authority.host, authority.port ?? (s ? 443 : 80), s !== undefined);
  return [origin, rest.startsWith("/") ? rest : `/${rest}`];
}

/** Inside a tunnel, the origin is the tunnel's, whatever the request says. Outside, the URL must be absolute. */
export function parseTarget({ url = "", method = "", headers }: IncomingMessage, tunnel?: Origin): Target | undefined {
  const [origin, resource] = tunnel ? [tunnel, url] : splitUrl(url);
  if (!origin || !resource.startsWith("/") || resource.includes("#")) return undefined;
  const mark = resource.indexOf("?");
  const path = mark < 0 ? resource : resource.slice(0, mark);
  const override = headers["x-http-method-override"] ?? headers["x-http-method"] ?? headers["x-method-override"];
  const methodOverride = override?.toString().toUpperCase();
  return { origin, method, methodOverride, path, query: resource.slice(path.length), readings: readPath(path) };
}

/** The token is the password of Basic authentication, or the user name when there is no password. */
export function parseAgentToken({ headers }: IncomingMessage): string | undefined {
  const [, encoded = ""] = /^Basic +(\S+)$/i.exec(headers["proxy-authorization"] ?? "") ?? [];
  const [user, password] = Buffer.from(encoded, "base64").toString().split(":");
  const token = password || user;
  return token && /^aoc_[\da-f]{64}$/.test(token) ? token : undefined;
}
