import * as fc from "fast-check";
import { findRefusal, isDocument, listRules } from "./permissions.ts";
import { parseProtobuf } from "./protobuf.ts";
import { parseRoute } from "./routes.ts";
import { StatusError } from "./status.ts";

const METHODS = { get: "GET", list: "GET", watch: "GET", create: "POST", update: "PUT", patch: "PATCH" };
const VERBS = [...Object.keys(METHODS), "delete", "deletecollection"];
const NAMESPACED = [
  ...["configmaps", "pods", "secrets", "services"].map((resource) => ({ resource })),
  ...["log", "exec", "portforward", "attach", "proxy"].map((subresource) => ({ resource: "pods", subresource })),
  ...["agenttemplates", "tenants", "pods"].map((resource) => ({ group: "humr.ai", resource })),
];
const CLUSTER_WIDE = [
  ...["namespaces", "nodes"].map((resource) => ({ resource })),
  { group: "authentication.k8s.io", resource: "selfsubjectreviews" },
  ...["selfsubjectaccessreviews", "selfsubjectrulesreviews", "subjectaccessreviews"].map((resource) => ({
    group: "authorization.k8s.io",
    resource,
  })),
];

/** Every request that RBAC can be asked about. A subresource has no collection. */
const questions = [
  ...["agents", "humr", ""].flatMap((namespace) => NAMESPACED.map((kind) => ({ namespace, ...kind }))),
  ...CLUSTER_WIDE,
]
  .flatMap((kind) => VERBS.map((verb) => ({ namespace: "", group: "", subresource: "", ...kind, verb })))
  .filter(({ subresource, verb }) => !subresource || !["list", "watch", "deletecollection"].includes(verb));

function isRouted({ namespace, group, resource, subresource, verb }) {
  const isNamed = subresource || ["get", "update", "patch", "delete"].includes(verb);
  const root = group ? `apis/${group}/v1` : "api/v1";
  const parts = [root, namespace && `namespaces/${namespace}`, resource, isNamed && "agents", subresource];
  try {
    parseRoute(METHODS[verb] ?? "DELETE", `/${parts.filter(Boolean).join("/")}`, "agents");
    return true;
  } catch {
    return false;
  }
}

test("can-i says yes to exactly what has a route", () => {
  const allowed = questions.filter((asked) => findRefusal(asked, "agents") === undefined);
  expect(allowed).toEqual(questions.filter(isRouted));
  expect(allowed).toHaveLength(30);
});

test("can-i --list has exactly what has a route", () => {
  const isListed = ({ namespace, group, resource, subresource, verb }) =>
    listRules(namespace, "agents").resourceRules.some(
      ({ apiGroups, resources, verbs }) =>
        apiGroups.includes(group) &&
        resources.includes([resource, subresource].filter(Boolean).join("/")) &&
        verbs.includes(verb),
    );
  expect(questions.filter(isListed)).toEqual(questions.filter(isRouted));
});

test("nobody may do everything, and only the documents can be read", () => {
  const everything = { namespace: "agents", verb: "*", group: "*", resource: "*", subresource: "" };
  expect(findRefusal(everything, "agents")).toBe("Humr does not offer this.");
  const ask = (verb, path) => isDocument({ verb, path });
  expect([ask("get", "/version"), ask("post", "/version"), ask("get", "/metrics")]).toEqual([true, false, false]);
});

describe("protobuf", () => {
  const field = (number, ...parts) => {
    const bytes = Buffer.concat(parts.map((part) => Buffer.from(part)));
    return Buffer.concat([Buffer.of(number * 8 + 2, bytes.length), bytes]);
  };
  const FIELDS = { 2: ["spec", { 1: "namespace" }] };
  const object = field(2, field(1, [0x38, 0]), field(2, [0x18, 1], field(1, "år"), field(9, "newer")));
  const body = Buffer.concat([Buffer.from("k8s\0"), field(1, field(1, "v1")), object]);

  test("the named fields are read, and the others skipped", () => {
    expect(parseProtobuf(body, FIELDS)).toEqual({ spec: { namespace: "år" } });
  });

  test.each([
    ["without its envelope", object],
    ["cut short", body.subarray(0, -1)],
    ["of endlessly nested groups", Buffer.concat([Buffer.from("k8s\0"), Buffer.alloc(100_000, 0x0b)])],
  ])("a body %s is refused", (_name, given) => {
    expect(() => parseProtobuf(given, FIELDS)).toThrow("not valid protobuf");
  });

  test("any text is read, whatever unknown field comes before it", () => {
    const property = fc.property(fc.string(), fc.uint8Array({ maxLength: 50 }), (namespace, unknown) => {
      const given = Buffer.concat([Buffer.from("k8s\0"), field(2, field(2, field(9, unknown), field(1, namespace)))]);
      expect(parseProtobuf(given, FIELDS)).toEqual({ spec: { namespace } });
    });
    fc.assert(property, { seed: 1 });
  });

  test("any bytes are read or refused with a Status", () => {
    const outcome = (bytes) => {
      try {
        return void parseProtobuf(Buffer.concat([Buffer.from("k8s\0"), bytes]), FIELDS);
      } catch (error) {
        return error instanceof StatusError ? undefined : error;
      }
    };
    fc.assert(
      fc.property(fc.uint8Array(), (bytes) => outcome(bytes) === undefined),
      { seed: 1 },
    );
  });
});
