/** The guard only decides. Nothing here opens a connection, and every name is answered by the test. */
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { parseNetwork } from "../match/address.ts";
import { parseAuthority, parseHostPattern } from "../match/host.ts";
import { Guard, PrivateDestinationError } from "./guard.ts";
import { createResolver } from "./resolver.ts";

const PUBLIC = "93.184.216.34";

function createGuard({ allowed = [], cluster = [], answers = [PUBLIC] } = {}) {
  const ALLOWED_PRIVATE_DESTINATIONS = allowed.map((text) => parseNetwork(text) ?? parseHostPattern(text));
  const resolve = async () => answers ?? Promise.reject(new Error("No such name"));
  return new Guard(
    { ALLOWED_PRIVATE_DESTINATIONS, CLUSTER_CIDRS: cluster.map(parseNetwork), API_PORT: 10254 },
    resolve,
  );
}

const refuses = (spelling) => createGuard().refusesOutright(parseAuthority(spelling).host, 443);

function spellings(number) {
  const bytes = [24, 16, 8, 0].map((shift) => (number >>> shift) & 255);
  const words = `${(number >>> 16).toString(16)}:${(number & 0xffff).toString(16)}`;
  const dotted = bytes.join(".");
  return [
    ...[dotted, `${dotted}.`, `${number}`, `0x${number.toString(16)}`, `${bytes[0]}.${number & 0xffffff}`],
    ...[bytes.map((byte) => `0${byte.toString(8)}`).join("."), dotted.replaceAll(".", "%2e")],
    ...[`[::ffff:${dotted}]`, `[0:0:0:0:0:FFFF:${words}]`, `[64:ff9b::${words}]`],
  ];
}

const within = (...ranges) =>
  fc.oneof(
    ...ranges.map(([a, b, bits]) => fc.nat(2 ** (32 - bits) - 1).map((offset) => a * 2 ** 24 + b * 2 ** 16 + offset)),
  );

test("a private IPv4 address is refused in every spelling, and a public one in none", async () => {
  const internal = within(
    [0, 0, 8],
    [10, 0, 8],
    [100, 64, 10],
    [127, 0, 8],
    [169, 254, 16],
    [172, 16, 12],
    [192, 168, 16],
    [224, 0, 3],
  );
  const external = within([8, 0, 8], [100, 128, 9], [128, 0, 8], [172, 32, 12]);
  await fc.assert(
    fc.property(internal, external, (a, b) => spellings(a).every(refuses) && !spellings(b).some(refuses)),
    { seed: 5, numRuns: 200 },
  );
});

test("IPv6 outside the global range is refused, and the registries' blocks within it are not", async () => {
  const first = fc.oneof(fc.integer({ min: 0, max: 0x1fff }), fc.integer({ min: 0x4000, max: 0xffff }));
  const allocated = fc.constantFrom(0x2400, 0x2600, 0x2800, 0x2a00, 0x2c00);
  const address = (a, b) => `[${a.toString(16)}:${b.toString(16)}::1]`;
  await fc.assert(
    fc.property(
      first,
      allocated,
      fc.nat(0xffff),
      (a, b, rest) => refuses(address(a, rest)) && !refuses(address(b, rest)),
    ),
    { seed: 5, numRuns: 300 },
  );
});

test.each(
  "[::] [::1] [::10.0.0.1] [fd00:ec2::254] [fe80::1] [2002:a00:1::] [2001::1] 168.63.129.16 localhost LOCALHOST. a.localhost postgres a.b.svc a.b.svc.cluster.local a.internal".split(
    " ",
  ),
)("%s is refused without a look-up", (host) => {
  expect(refuses(host)).toBe(true);
});

test("public names and addresses pass", async () => {
  expect(["[2606:4700::1]", "example.com"].some(refuses)).toBe(false);
  await expect(createGuard().addressesOf("example.com", 443)).resolves.toEqual([PUBLIC]);
});

test("only the public ones among a name's addresses may be dialled", async () => {
  const answers = ["10.0.0.1", "::ffff:127.0.0.1", "fd00::1"];
  await expect(createGuard({ answers }).addressesOf("example.com", 443)).rejects.toThrow(PrivateDestinationError);
  await expect(createGuard({ answers: [...answers, PUBLIC] }).addressesOf("example.com", 443)).resolves.toEqual([
    PUBLIC,
  ]);
});

test("a cluster's public-looking range is private", async () => {
  const guard = createGuard({ cluster: ["93.184.0.0/16"] });
  await expect(guard.addressesOf("example.com", 443)).rejects.toThrow(PrivateDestinationError);
});

test.each([
  ["git.corp.example:443", "git.corp.example", 443, true],
  ["git.corp.example:443", "git.corp.example", 22, false],
  ["git.corp.example", "10.0.0.1", 443, false],
  ["*.tools.svc", "wiki.tools.svc", 80, true],
  ["10.0.0.0/24", "wiki.tools.svc", 80, true],
  ["10.0.1.0/24", "wiki.tools.svc", 80, false],
  ["10.0.0.0/8", "10.0.0.1", 10254, false],
  ["*.humr.svc", "humr-onecli.humr.svc", 10254, false],
  ["api.corp.example:10254", "api.corp.example", 10254, false],
])("with %s allowed, %s port %d at 10.0.0.1 passes: %s", async (allowed, host, port, passes) => {
  const [{ status }] = await Promise.allSettled([
    createGuard({ allowed: [allowed], answers: ["10.0.0.1"] }).addressesOf(host, port),
  ]);
  expect(status).toBe(passes ? "fulfilled" : "rejected");
});

test("a name left to the upstream proxy must still not be known as private", async () => {
  await expect(createGuard({ answers: null }).checkName("example.com", 443)).resolves.toBeUndefined();
  await expect(createGuard({ answers: ["10.0.0.1"] }).checkName("example.com", 443)).rejects.toThrow();
  await expect(createGuard({ answers: null, allowed: ["10.0.0.0/8"] }).checkName("a.internal", 443)).rejects.toThrow();
});

test("the resolver asks DNS for the name as given, once, and reports a missing one", async () => {
  const asked = [];
  const server = createSocket("udp4").on("message", (query, { port, address }) => {
    const question = query.subarray(12, query.indexOf(0, 12) + 5);
    const [known, wantsIpv4] = [question.includes("known"), question.at(-3) === 1];
    if (wantsIpv4)
      asked.push(
        question
          .toString("latin1", 1, question.length - 5)
          .replace(/[^a-z]/gi, ".")
          .toLowerCase(),
      );
    const header = [query[0], query[1], 0x81, known ? 0x80 : 0x83, 0, 1, 0, Number(known && wantsIpv4), 0, 0, 0, 0];
    const answer = known && wantsIpv4 ? [0xc0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4, 192, 0, 2, 1] : [];
    server.send(Buffer.from([...header, ...question, ...answer]), port, address);
  });
  await once(server.bind(0, "127.0.0.1"), "listening");
  const resolve = createResolver([`127.0.0.1:${server.address().port}`]);
  try {
    expect([await resolve("known.test", "dns"), await resolve("known.test", "dns")]).toEqual([
      ["192.0.2.1"],
      ["192.0.2.1"],
    ]);
    await expect(resolve("missing.test", "dns")).rejects.toMatchObject({ code: "ENOTFOUND" });
    expect(asked).toEqual(["known.test", "missing.test"]);
    expect(await resolve("localhost", "system")).toContain("127.0.0.1");
  } finally {
    server.close();
  }
});
