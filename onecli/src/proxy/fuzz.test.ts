/** Hostile text against what reads and rewrites requests. FUZZ_RUNS multiplies the runs, and FUZZ_SEED varies them. */
import { once } from "node:events";
import { connect } from "node:net";
import { formatAuthority } from "@humr/lib/authority";
import { afterAll, beforeAll, describe, expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { proxyAuthorization } from "../../test/agent.ts";
import { startStack } from "../../test/stack.ts";
import { parseAuthority, parseHostPattern } from "../match/host.ts";
import { mightMatchPath, normalizePathPattern, parsePathPattern, readPath, surelyMatchesPath } from "../match/path.ts";
import { buildOutbound, compileInjection } from "./injection.ts";
import { buildOrigin, parseAgentToken, parseTarget } from "./target.ts";

const seed = Number(process.env.FUZZ_SEED ?? 5);
const runs = 2000 * Number(process.env.FUZZ_RUNS ?? 1);
const check = (property, options = {}) => fc.assert(property, { seed, numRuns: runs, ...options });

/** For a `read` that returns whether its input was taken. Each of `valid` must be, and some of `any`. */
function checkParser({ any, valid }, read) {
  let taken = 0;
  check(fc.property(...any, (...input) => void (taken += Number(read(...input)))));
  expect(taken).toBeGreaterThan(0);
  expect(valid.filter((input) => !read(...input))).toEqual([]);
}

const words = (text) => fc.constantFrom(...text.split(" "));
const textOf = (pieces, maxLength) =>
  fc.string({
    unit: fc.oneof({ weight: 20, arbitrary: words(pieces) }, fc.string({ unit: "binary", maxLength: 1 })),
    maxLength,
  });

const hosts = textOf("a B 1 0 0x 256 . . . : :80 [ ] :: ::ffff: - _ % %2e %41 ü ß 。 ． \u00ad xn-- @ \\ / ? # *", 7);
const paths = textOf("/ / / a A b . .. % %2e %2f %5C %25 %00 %20 %ff %c3%a9 é İ Σ ; \\ * *", 8);

/** The result, or nothing if the text was refused as a user's mistake. */
function unlessRefused(read) {
  try {
    return read();
  } catch (error) {
    if (error.status !== 400) throw error;
  }
}

test("a host that is accepted is the same host to whoever reads it next", () =>
  checkParser({ any: [hosts], valid: [["a.B:80"], ["ü.a."], ["[::ffff:1.0.0.1]"], ["0x1.256"]] }, (text) => {
    const authority = parseAuthority(text);
    if (!authority) return false;
    expect(parseAuthority(formatAuthority(authority))).toEqual(authority);
    expect(parseHostPattern(formatAuthority(authority))).toEqual({ ...authority, wildcard: false });
    const { url, host } = buildOrigin(authority.host, authority.port ?? 443, true);
    expect(new URL(url).hostname.replace(/[[\]]/g, "")).toBe(host);
    return true;
  }));

test("an absolute URL goes to the host that a URL parser reads in it", () =>
  checkParser(
    {
      any: [hosts, paths],
      valid: [
        ["a.B:80", "/a/%2e"],
        ["[::1]", "/"],
      ],
    },
    (host, path) => {
      const url = `http://${host}${path}`;
      const target = parseTarget({ url, method: "GET", headers: {} });
      if (target) expect(parseAuthority(new URL(url).hostname).host).toBe(target.origin.host);
      return Boolean(target);
    },
  ));

test("a pattern is refused or stored in a form that stays, and what it permits it would also restrict", () =>
  checkParser(
    {
      any: [paths, paths],
      valid: [
        ["/a/*", "b"],
        ["/a/*/é", "%20"],
      ],
    },
    (typed, path) => {
      const stored = unlessRefused(() => normalizePathPattern(typed));
      if (!stored) return false;
      expect(normalizePathPattern(stored)).toBe(stored);
      const pattern = parsePathPattern(stored);
      const requested = [
        `/${path}`,
        ...[path, "", "a"].map((filling) => `/${stored}`.replaceAll("*", () => filling).replace(/^\/+/, "/")),
      ];
      const permitted = requested.map(readPath).filter((readings) => surelyMatchesPath(pattern, readings));
      for (const readings of permitted) expect(mightMatchPath(pattern, readings)).toBe(true);
      return permitted.length > 0;
    },
  ));

test("a restriction covers the path that it was copied from, as a browser would send it", () =>
  checkParser({ any: [paths], valid: [["a/A"], ["é/%20"]] }, (typed) => {
    const stored = unlessRefused(() => normalizePathPattern(`/${typed.replaceAll("*", "")}`));
    const sent = stored && URL.parse(`http://example.test${stored}`)?.pathname;
    if (sent) expect(mightMatchPath(parsePathPattern(stored), readPath(sent))).toBe(true);
    return Boolean(sent);
  }));

test("whatever the agent's query, the destination reads the injected parameter once, with the credential", () => {
  const queries = textOf("key k%65y a+b a%20b é %c3%a9 = = & & % ? x", 8).filter((text) => /^[!-~]*$/.test(text));
  const any = [queries, fc.constantFrom("key", "a b", "a+b", "é"), fc.string()];
  checkParser({ any, valid: [["a+b=mine", "a b", "value"]] }, (query, paramName, value) => {
    const request = { url: `http://example.test/?${query}`, method: "GET", headers: {}, rawHeaders: [] };
    const target = parseTarget(request);
    if (!target) return false;
    const injection = compileInjection({ value }, { hostPattern: "example.test", injectionConfig: { paramName } });
    const { path } = buildOutbound(request, target, [injection]);
    expect(new URL(path, "http://example.test").searchParams.getAll(paramName)).toEqual([value]);
    return true;
  });
});

test("only a whole token is read from Proxy-Authorization", () => {
  const token = `aoc_${"a".repeat(64)}`;
  checkParser({ any: [textOf(`${token} ${token} : : x a \n`, 4)], valid: [[`x:${token}`], [`${token}:`]] }, (login) => {
    const read = parseAgentToken({
      headers: { "proxy-authorization": `Basic ${Buffer.from(login).toString("base64")}` },
    });
    if (read !== undefined) expect(login.split(":")).toContain(read);
    return read !== undefined;
  });
});

describe("on the wire", () => {
  let stack, user, destination;
  beforeAll(async () => {
    stack = await startStack();
    user = await stack.user();
    destination = await stack.destination((request, response) => request.resume().on("end", () => response.end()), {
      secure: false,
    });
    await user.addSecret({ hostPattern: destination.host, pathPattern: "/open/*", allowPlainHttp: true });
    await user.addRule({ action: "block", pathPattern: "/closed/*" });
  });
  afterAll(() => stack.stop());

  const field = fc.constantFrom(
    ...["Content-Length: 0", "Content-Length: 5", "Content-Length: +5", "Content-Length : 5", "content-length: 005"],
    ...["Transfer-Encoding: chunked", "Transfer-Encoding: gzip, chunked", "Transfer-Encoding:", "Trailer: a"],
    ...["Connection: content-length", "Connection: transfer-encoding, host", "Connection: authorization"],
    ...["Connection: upgrade", "Upgrade: websocket", "Upgrade: h2c", "Expect: 100-continue", "Expect: other"],
    ...["Host: other.example.test", "Authorization: mine", "__proto__: a", "A: \xff", "A: b\nC: d", " folded"],
  );
  const message = fc.record({
    method: words("GET GET POST POST HEAD OPTIONS TRACE"),
    path: words("/open/a /open/a /other /closed/a /open/../closed /open/%2e%2e/closed //closed /open/\xe9"),
    version: words("1.1 1.1 1.1 1.0"),
    fields: fc.array(field, { maxLength: 3 }),
    body: fc.constantFrom("", "", "hello", "5\r\nhello\r\n0\r\n\r\n", "0\r\n\r\nGET /closed HTTP/1.1\r\n\r\n"),
  });

  /** Sends the messages in one piece, and reads until the proxy closes or falls silent. */
  async function send(messages) {
    const login = `Proxy-Authorization: ${proxyAuthorization(user.agent.token)}`;
    const encode = ({ method, path, version, fields, body }) =>
      [`${method} ${destination.url}${path} HTTP/${version}`, login, ...fields, "", body].join("\r\n");
    const last = { method: "GET", path: "/other", version: "1.1", fields: ["Connection: close"], body: "" };
    const socket = connect(stack.proxy.port, "127.0.0.1").on("error", () => undefined);
    let answers = "";
    socket.on("data", (chunk) => (answers += chunk)).setTimeout(200, () => socket.destroy());
    socket.write([...messages, last].map(encode).join(""), "latin1");
    await once(socket, "close").catch(() => undefined);
    return answers;
  }

  test("no framing gets a request past a rule or a credential past its path, or confuses the destination", async () => {
    const unreadable = [];
    destination.server.on("clientError", ({ code }, socket) => {
      if (code.startsWith("HPE_") && code !== "HPE_INVALID_EOF_STATE") unreadable.push(code);
      socket.destroy();
    });
    let injected = 0;
    await check(
      fc.asyncProperty(fc.array(message, { minLength: 1, maxLength: 2 }), async (messages) => {
        expect(await send(messages)).not.toMatch(/s3cret|x-humr-error: unavailable/);
        expect(unreadable.splice(0)).toEqual([]);
        for (const { url, headers } of destination.seen.splice(0)) {
          expect([url.includes("closed"), headers.host, headers["proxy-authorization"]]).toEqual([
            false,
            destination.host,
            undefined,
          ]);
          if (!headers.authorization?.includes("s3cret")) continue;
          expect(url).toMatch(/^\/open\//);
          injected++;
        }
      }),
      { numRuns: runs / 25 },
    );
    expect(injected).toBeGreaterThan(0);
  }, 600_000);
});
