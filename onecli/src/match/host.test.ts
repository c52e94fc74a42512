import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import {
  formatHostPattern,
  matchesHost,
  parseAuthority,
  parseCredentialHostPattern,
  parseHostPattern,
} from "./host.ts";

const seeded = { seed: 5, numRuns: 300 };
const matches = (pattern, authority) => {
  const { host, port = 443 } = parseAuthority(authority);
  return matchesHost(parseHostPattern(pattern), host, port);
};

test.each([
  ["https://API.Example.com/", "api.example.com"],
  [" example.com. ", "example.com"],
  ["HTTP://example.com:8080/", "example.com:8080"],
  ["wss://*.Example.com", "*.example.com"],
  ["bücher.example", "xn--bcher-kva.example"],
  ["2001:DB8:0::1", "[2001:db8::1]"],
  ["https://[2001:db8::1]:8443/", "[2001:db8::1]:8443"],
  ["0xc0.0.2.1", "192.0.2.1"],
  ["*", "*"],
  ["*:22", "*:22"],
])("reads %j as %s", (typed, stored) => {
  expect(formatHostPattern(parseHostPattern(typed))).toBe(stored);
  expect(formatHostPattern(parseHostPattern(stored))).toBe(stored);
});

test.each([
  ["https://example.com/v1", /path pattern/],
  ["example.com?key=1", /path or query/],
  ["https://me:secret@example.com", /user name/],
  ["api.*.com", /only begin/],
  ["*example.com", /only begin/],
  ["*.", /only begin/],
  ["*.192.0.2.1", /must look like/],
  ["example.com:0", /must look like/],
  ["example.com:65536", /must look like/],
  ["example.com\0", /must look like/],
  ["a..example.com", /must look like/],
  ["a.example.com, b.example.com", /must look like/],
  ["", /must look like/],
])("refuses %j", (typed, reason) => {
  expect(() => parseHostPattern(typed)).toThrow(reason);
});

test("a credential's wildcard must lie within one registrant's domain", () => {
  for (const pattern of ["*", "*.com", "*.co.uk", "*.github.io", "*.s3.amazonaws.com", "*.googleapis.com"]) {
    expect(() => parseCredentialHostPattern(pattern)).toThrow("Anyone can own");
  }
  for (const pattern of ["*.example.co.uk", "*.me.github.io", "github.io"]) {
    expect(formatHostPattern(parseCredentialHostPattern(pattern))).toBe(pattern);
  }
});

const label = fc.stringMatching(/^[a-w][a-z0-9]{0,8}$/);
const name = fc.array(label, { minLength: 1, maxLength: 4 }).map((labels) => labels.join("."));

test("letter case and a trailing dot change nothing", async () => {
  const spelled = name.chain((host) =>
    fc.tuple(fc.constant(host), fc.mixedCase(fc.constant(host)), fc.constantFrom("", ".")),
  );
  await fc.assert(
    fc.property(spelled, ([host, cased, dot]) => matches(host, cased + dot) && matches(cased + dot, host)),
    seeded,
  );
});

test("a wildcard takes subdomains, and never the domain or a lookalike", async () => {
  await fc.assert(
    fc.property(name, name, (domain, other) => {
      expect(matches(`*.${domain}`, `${other}.${domain}`)).toBe(true);
      expect(matches(domain, `${other}.${domain}`)).toBe(false);
      for (const host of [domain, `z${domain}`, `a.${domain}.z`]) expect(matches(`*.${domain}`, host)).toBe(false);
    }),
    seeded,
  );
});

test("a pattern with a port takes that port alone", async () => {
  const port = fc.integer({ min: 1, max: 4 });
  await fc.assert(
    fc.property(name, port, port, (host, a, b) => matches(`${host}:${a}`, `${host}:${b}`) === (a === b)),
    seeded,
  );
});

test("any text is refused with a reason, or read to a form that reads back the same", async () => {
  const pieces = fc.constantFrom(..."a B 1 0x . . * : :80 / [ ] :: - _ % %2e ü @ \\ https://".split(" "));
  const isTaken = (text) => {
    let pattern;
    try {
      pattern = parseHostPattern(text);
    } catch (error) {
      expect(error.status).toBe(400);
      return false;
    }
    expect(parseHostPattern(formatHostPattern(pattern))).toEqual(pattern);
    return true;
  };
  expect(["*", "*.a.B", "https://ü.a:80/", "[::1]:80", "0x1.1"].filter((text) => !isTaken(text))).toEqual([]);
  await fc.assert(
    fc.property(fc.string({ unit: pieces, maxLength: 6 }), (text) => void isTaken(text)),
    { ...seeded, numRuns: 3000 },
  );
});
