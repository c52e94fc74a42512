// Properties of the parsers and matchers that read what users and agents send.
// FUZZ_RUNS multiplies the number of runs, and FUZZ_SEED makes another.
import { validateHeaderValue } from "node:http";
import { stringify } from "csv-stringify/sync";
import * as fc from "fast-check";
import { CSV_FORMAT } from "./api/audit-csv.ts";
import { Cookies } from "./auth/cookies.ts";
import { parseReturnTo } from "./auth/flows.ts";
import { ApiError } from "./errors.ts";
import { requireModestJson } from "./http/json-shape.ts";
import { parseBody } from "./kube-api/body.ts";
import { admitNew, admitReplacement, parseManifest } from "./kube-api/guard.ts";
import { pinObject, pinOperations } from "./kube-api/pin.ts";
import { parseRoute } from "./kube-api/routes.ts";
import { StatusError } from "./kube-api/status.ts";
import { wantsTable } from "./kube-api/table.ts";
import { buildSelector, VIEWS } from "./kube-api/views.ts";
import { headersForAgent, headersForUser } from "./relay/headers.ts";

const csvCell = (value) => stringify([[value]], { ...CSV_FORMAT, eof: false });
const ORIGIN = "https://humr.test";
const prefix = "/api/instances/notes/relay";
const mount = { publicUrl: new URL(ORIGIN), prefix, path: "/docs/page" };

const options = { seed: Number(process.env.FUZZ_SEED ?? 1), numRuns: 500 * Number(process.env.FUZZ_RUNS ?? 1) };

function holds(name, arbitrary, check) {
  test(name, () => fc.assert(fc.property(arbitrary, check), options), 3_600_000);
}

/** For a `check` that returns whether its input was let through. Each of `valid` must be, and some of `any`. */
function holdsUnlessRefused(name, { any, valid }, check) {
  const run = () => {
    let taken = 0;
    fc.assert(
      fc.property(any, (input) => void (taken += Number(check(input)))),
      options,
    );
    expect(taken).toBeGreaterThan(0);
    expect(valid.filter((input) => !check(input))).toEqual([]);
  };
  test(name, run, 3_600_000);
}

/** Text that is mostly made of these pieces. */
const textOf = (...pieces) =>
  fc
    .array(fc.oneof({ weight: 12, arbitrary: fc.constantFrom(...pieces) }, fc.string({ maxLength: 2 })))
    .map((parts) => parts.join(""));

/** The result, or undefined for a refusal that the caller is told about. Any other failure fails the test. */
function unlessRefused(task) {
  try {
    return task();
  } catch (error) {
    if (error instanceof StatusError || (error instanceof ApiError && error.status < 500)) return undefined;
    throw error;
  }
}

const pairsOf = (list) => list.flatMap((name, index) => (index % 2 === 0 ? [[name, list[index + 1]]] : []));

describe("addresses", () => {
  const urlPieces = ["/", "\\", "..", "%2e", ".", "?", "#", "\t", "k8s", "auth", "humr.test", "https:", "x:", "@", "é"];

  holdsUnlessRefused(
    "a name in a /k8s path is one plain segment",
    {
      any: textOf("a", "-", ".", "..", "/", "%2f", "%2e", "\\", ";", "#", "*", "\n", "log"),
      valid: ["a-0", "a.b/log"],
    },
    (rest) => {
      const route = unlessRefused(() => parseRoute("GET", `/api/v1/namespaces/agents/pods/${rest}`, "agents"));
      if (route) expect(route.name).toMatch(/^[a-z\d]([-.a-z\d]*[a-z\d])?$/);
      return route !== undefined;
    },
  );

  holdsUnlessRefused(
    "no redirect of an agent leads to our own routes",
    { any: textOf(...urlPieces, prefix, "http:"), valid: ["/login", "../other?a#b", `${prefix}/a`] },
    (location) => {
      const sent = pairsOf(headersForUser({ location }, mount));
      for (const [name, target] of sent) {
        validateHeaderValue(name, target);
        const url = new URL(target, `${ORIGIN}${prefix}/docs/page`);
        if (name !== "location" || url.hostname !== "humr.test" || !url.protocol.startsWith("http")) continue;
        expect(url.pathname.slice(0, prefix.length + 1)).toBe(`${prefix}/`);
      }
      return sent.some(([name]) => name === "location");
    },
  );

  holdsUnlessRefused(
    "a login returns only to a page of ours",
    { any: textOf(...urlPieces, ORIGIN, "blob:"), valid: ["/instances?a#b", `${ORIGIN}/rules`] },
    (wanted) => {
      const url = new URL(parseReturnTo(wanted, ORIGIN), `${ORIGIN}/auth/callback`);
      expect([url.origin, url.pathname.startsWith("/auth/")]).toEqual([ORIGIN, false]);
      return url.pathname !== "/";
    },
  );

  holds("a selector starts with the owner's terms", textOf(",", " ", "(", ")", "!", "=", "humr.ai/owner"), (asked) => {
    expect(`${buildSelector(VIEWS.pods, { owner: { label: "ada" } }, asked)},`).toMatch(
      /^humr.ai\/owner=ada,humr.ai\/key,/,
    );
  });
});

describe("headers", () => {
  const names = ["connection", "cookie", "authorization", "set-cookie", "cache-control", "content-security-policy"];
  const value = textOf(...names, ",", " ", ";", '"', "public", "s-maxage=9", "x-frame-options", "Host", "close");
  const name = fc.constantFrom(...names, "host", "x-forwarded-prefix", "x-other", "constructor", "__proto__");
  const headers = fc.dictionary(name, fc.oneof(value, fc.array(value, { minLength: 2, maxLength: 3 })));

  const inputs = { any: headers, valid: [{ "x-other": "a", cookie: "b", connection: "close" }] };

  holdsUnlessRefused("an agent gets no login, and only our word on where it is", inputs, (given) => {
    const sent = pairsOf(headersForAgent(given, mount));
    expect(sent.filter(([key]) => /^(cookie|authorization|connection|host|x-forwarded-prefix)$/.test(key))).toEqual([
      ["host", "humr.test"],
      ["x-forwarded-prefix", prefix],
    ]);
    return sent.some(([key]) => key === "x-other");
  });

  holdsUnlessRefused("an answer is sandboxed and private, and sets no cookie", inputs, (given) => {
    const sent = pairsOf(headersForUser(given, mount));
    expect(sent).toContainEqual(["content-security-policy", expect.stringMatching(/^sandbox /)]);
    expect(sent.filter(([key]) => /^(set-cookie|connection|cache-control)$/.test(key))).toEqual([
      ["cache-control", expect.stringMatching(/^private(?!.*,\s*(public|s-maxage)\b)/)],
    ]);
    return sent.some(([key]) => key === "x-other");
  });

  holdsUnlessRefused(
    "only a cookie with our exact name is taken for the login",
    {
      any: textOf(
        "__Host-humr_session",
        "__host-humr_session",
        "humr_session",
        "%5F_Host-humr_session",
        "=",
        "=v",
        "; ",
        "%",
      ),
      valid: ["humr_session=a; __Host-humr_session=b"],
    },
    (cookie) => {
      const [cookies, request] = [new Cookies(ORIGIN), { headers: { cookie } }];
      const isThere = /(^|;)\s*__Host-humr_session\s*=/.test(cookie);
      expect(cookies.get(request, "session") !== undefined).toBe(isThere);
      expect(cookies.list(request).some((each) => each.name === "session")).toBe(isThere);
      return isThere;
    },
  );
});

describe("bodies", () => {
  const depthOf = (value) =>
    typeof value === "object" && value !== null ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;
  const tricky = textOf('"', "\\", "[", "{", "]", "}", ",");

  holds(
    "JSON is refused for its depth exactly when it is too deep",
    fc.tuple(fc.jsonValue(), tricky, fc.nat(34)),
    ([inner, text, levels]) => {
      let value = inner;
      for (let level = 0; level < levels; level++) value = level % 2 ? [text, value] : { [text]: value };
      expect(unlessRefused(() => requireModestJson(JSON.stringify(value)) ?? true) ?? false).toBe(depthOf(value) <= 32);
    },
  );

  const yamlPieces = [
    "a: ",
    "- ",
    "\n",
    "  ",
    "[",
    "]",
    "{",
    "}",
    ", ",
    "&x ",
    "*x ",
    "<<: ",
    "---\n",
    "? ",
    '"',
    "|\n",
  ];
  holdsUnlessRefused(
    "YAML is data that JSON can hold, or is refused",
    { any: textOf(...yamlPieces, "!!binary ", "!!set ", ".inf"), valid: ["a: &x [1, {b: c}]\nd: *x\n"] },
    (text) => {
      const body = unlessRefused(() => parseBody(Buffer.from(text), "application/yaml"));
      expect(JSON.stringify(body ?? null).length).toBeLessThan(10_000);
      return body !== undefined;
    },
  );
});

describe("writes with kubectl", () => {
  const keys = ["humr.ai/owner", "humr.ai/subject", "humr.ai/key", "humr.ai/type", "Humr.AI/key", "status.yaml"];
  const odd = fc.constantFrom(null, 0, "", [], {}, ["x"], "7", "u1", "u2", true);
  const map = fc.dictionary(
    fc.constantFrom(...keys, "team", "$patch", "$retainKeys", "__proto__"),
    fc.constantFrom("ada", "bob", "agent-instance", "k1", "", "replace"),
    { maxKeys: 2 },
  );
  const some = (fields) => fc.record(fields, { requiredKeys: [] });
  const mostly = (arbitrary) => fc.oneof({ weight: 8, arbitrary }, odd);
  const typed = map.map((labels) => ({ "humr.ai/type": "agent-instance", ...labels }));
  const metadata = some({
    labels: mostly(typed),
    annotations: mostly(map),
    finalizers: odd,
    uid: odd,
    resourceVersion: odd,
  });
  const manifest = mostly(fc.record({ metadata: mostly(metadata), data: mostly(map) }));
  const version = { name: "notes", uid: "u1", resourceVersion: "7" };

  /** What the API server would be sent of all that is Humr's to write. */
  function reservedOf(object) {
    const {
      metadata: { labels, annotations, finalizers },
      data,
    } = JSON.parse(JSON.stringify(object));
    const ours = (entries) => Object.fromEntries(Object.entries(entries).filter(([key]) => /^humr.ai\//i.test(key)));
    return [ours(labels), ours(annotations), finalizers ?? [], data?.["status.yaml"]];
  }
  const labels = { "humr.ai/type": "agent-instance", "humr.ai/owner": "ada" };
  const annotations = { "humr.ai/subject": "ada", "humr.ai/key": "k1" };
  const stored = { metadata: { labels, annotations, finalizers: ["x"] }, data: { "status.yaml": "k1" } };

  const plain = { metadata: { labels: { "humr.ai/type": "agent-instance", team: "a" } }, data: { "spec.yaml": "" } };

  holdsUnlessRefused(
    "a create is the caller's, and sets nothing reserved",
    { any: manifest, valid: [plain] },
    (body) => {
      const admitted = unlessRefused(() => admitNew(parseManifest(body), "ada"));
      if (admitted) expect(reservedOf(admitted)).toEqual([labels, { "humr.ai/subject": "ada" }, [], undefined]);
      return admitted !== undefined;
    },
  );

  holdsUnlessRefused("a replace changes nothing reserved", { any: manifest, valid: [plain, stored] }, (body) => {
    const admitted = unlessRefused(() => admitReplacement(parseManifest(body), stored));
    if (admitted) expect(reservedOf(admitted)).toEqual(reservedOf(stored));
    return admitted !== undefined;
  });

  const patches = { any: manifest, valid: [plain, { metadata: version }, { data: { $patch: "replace" } }] };
  holdsUnlessRefused("a patch is bound to the version that was checked", patches, (body) => {
    const pinned = unlessRefused(() => pinObject(body, version));
    if (!pinned) return false;
    expect(pinned.metadata).toMatchObject({ uid: "u1", resourceVersion: "7" });
    expect(JSON.stringify(pinned)).not.toContain("$retainKeys");
    return true;
  });

  const path = "/metadata/resourceVersion";
  const operation = some({ op: fc.constantFrom("add", "remove", "move"), path: fc.constantFrom(path, ""), value: odd });
  const operations = { any: mostly(fc.array(mostly(operation))), valid: [[{ op: "remove", path: "/data/a" }]] };
  holdsUnlessRefused("a JSON Patch begins and ends with that version", operations, (body) => {
    const pinned = unlessRefused(() => pinOperations(body, version));
    if (pinned) expect([pinned[0], pinned.at(-1)]).toEqual(["test", "add"].map((op) => ({ op, path, value: "7" })));
    return pinned !== undefined;
  });
});

holds("no cell starts a formula, or loses text", textOf(...'=+-@＝;,\t\r\n "a'), (text) => {
  const [, quoted] = /^"((?:[^"]|"")*)"$/.exec(csvCell(text));
  for (const cell of quoted.split(/[;\t\r\n]/)) expect(cell).not.toMatch(/^[\s"]*[=+\-@＝]/);
  expect(quoted.replaceAll('""', '"').replaceAll("'", "")).toBe(text.replaceAll("'", ""));
});

// A pattern that reads a run of blanks again from each of them would need hours for these.
describe("a million blanks are read once", () => {
  const blanks = (blank) => `a${blank.repeat(1_000_000)}b`;

  test("in Connection", () => {
    expect(headersForUser({ connection: `${blanks(" ")}, x-hop`, "x-hop": "1" }, mount)).not.toContain("x-hop");
  });
  test("in Accept", () => expect(wantsTable(`${blanks(" ")}; as=Table; g=meta.k8s.io; v=v1`)).toBe(true));
  test("in a cell", () => expect(csvCell(blanks("\n"))).toHaveLength(1_000_004));
});

test.each([
  ["repeat a long text", `a: &a ${"x".repeat(100_000)}\nb: [${"*a, ".repeat(20)}]`],
  ["form a cycle", "a: &a [*a]"],
])("YAML whose aliases %s is refused", (_name, text) => {
  expect(() => parseBody(Buffer.from(text), "application/yaml")).toThrow("expand too far");
});
