import { ownerLabel } from "@humr/crds/owner";
import { parseBody } from "./body.ts";
import { isForCaller } from "./call.ts";
import { admitNew, admitReplacement, parseManifest, requireReservedKept } from "./guard.ts";
import { pinObject, pinOperations } from "./pin.ts";

const SUBJECT = "f:ldap:ada";
const typed = { "humr.ai/type": "agent-instance" };
const manifest = ({ labels, ...metadata } = {}, data = {}) =>
  parseManifest({ metadata: { name: "notes", labels: { ...typed, ...labels }, ...metadata }, data });
const stored = manifest(
  {
    labels: { "humr.ai/owner": ownerLabel(SUBJECT) },
    annotations: { "humr.ai/subject": SUBJECT, "humr.ai/key": "k1" },
    finalizers: ["humr.ai/cleanup"],
  },
  { "spec.yaml": "old", "status.yaml": "running" },
);

const reserved = [
  ["humr.ai/owner", manifest({ labels: { "humr.ai/owner": "bob" } })],
  ["humr.ai/subject", manifest({ annotations: { "humr.ai/subject": "bob" } })],
  ["humr.ai/type", manifest({ labels: { "humr.ai/type": "agent-template" } })],
  ["humr.ai/key", manifest({ annotations: { "humr.ai/key": "k2" } })],
  ["humr.ai/last-activity", manifest({ annotations: { "humr.ai/last-activity": "2099-01-01T00:00:00Z" } })],
  ["next.humr.ai/thing", manifest({ labels: { "next.humr.ai/thing": "x" } })],
  ["finalizers", manifest({ finalizers: ["example.com/hold"] })],
  ["ownerReferences", manifest({ ownerReferences: [{ name: "other" }] })],
  ["status.yaml", manifest({}, { "status.yaml": "forged" })],
];

test.each(reserved)("%s cannot be set by a create or a replace", (part, given) => {
  expect(() => admitNew(given, SUBJECT)).toThrow(part);
  expect(() => admitReplacement(given, stored)).toThrow(part);
});

test("a create is stamped, and keeps what is the user's to set", () => {
  const labels = { team: "blue", "nothumr.ai/x": "y", "humr.ai/instance": "notes" };
  const annotations = { "humr.ai/run-requested": "1" };
  expect(
    admitNew(manifest({ labels, annotations, finalizers: null, ownerReferences: [] }), SUBJECT).metadata,
  ).toMatchObject({
    labels: { ...labels, "humr.ai/owner": ownerLabel(SUBJECT) },
    annotations: { ...annotations, "humr.ai/subject": SUBJECT },
  });
});

test("a replace keeps Humr's parts, whether it repeats them or leaves them out", () => {
  const expected = { ...stored, data: { "spec.yaml": "new", "status.yaml": "running" } };
  expect(admitReplacement(manifest({}, { "spec.yaml": "new" }), stored)).toEqual(expected);
  expect(admitReplacement(expected, stored)).toEqual(expected);
});

test.each(["labels", "annotations", "finalizers"])("a patch may not remove the %s", (field) => {
  const result = { ...stored, metadata: { ...stored.metadata, [field]: undefined } };
  expect(() => requireReservedKept(stored, result)).toThrow("cannot be changed or removed");
});

test("a manifest of the wrong shape is refused with the field", () => {
  expect(() => parseManifest({ metadata: { labels: { version: 2 } } })).toThrow("metadata.labels.version");
});

describe("pinning", () => {
  const version = { name: "notes", uid: "u1", resourceVersion: "7" };
  const path = "/metadata/resourceVersion";

  test.each([{}, { metadata: { resourceVersion: null, uid: null } }, { metadata: { resourceVersion: "7" } }])(
    "binds %j to the version that was checked",
    (patch) => expect(pinObject(patch, version)).toEqual({ metadata: { uid: "u1", resourceVersion: "7" } }),
  );

  test.each([
    [{ metadata: { resourceVersion: "6" } }, "has been modified"],
    [{ metadata: { uid: "u0" } }, "has been modified"],
    [{ metadata: null }, "must be objects"],
    [[], "must be objects"],
    [{ metadata: { $patch: "delete" } }, "directive"],
    [{ $retainKeys: ["data"] }, "directive"],
    [{ "$deleteFromPrimitiveList/metadata": null }, "directive"],
    [{ metadata: { "$deleteFromPrimitiveListX/resourceVersion": null } }, "directive"],
    [{ metadata: { annotations: { "$deleteFromPrimitiveList/humr.ai/subject": "bob" } } }, "directive"],
    [{ metadata: { ownerReferences: [{ $patch: "replace" }] } }, "directive"],
  ])("refuses %j", (patch, message) => expect(() => pinObject(patch, version)).toThrow(message));

  test("lets a patch replace a map whole", () => {
    expect(pinObject({ data: { $patch: "replace" } }, version)).toMatchObject({ data: { $patch: "replace" } });
  });

  test("encloses a JSON Patch, so that it can neither probe another object nor drop the version", () => {
    const remove = { op: "remove", path };
    expect(pinOperations([remove], version)).toEqual([
      { op: "test", path, value: "7" },
      remove,
      { op: "add", path, value: "7" },
    ]);
    expect(() => pinOperations([{ op: "replace", path, value: "6" }], version)).toThrow("has been modified");
  });
});

describe("a body", () => {
  const parse = (text, type = "application/apply-patch+yaml") => parseBody(Buffer.from(text), type);

  test.each(["\uFEFFdata:\r\n  a: b\r\n", "---\ndata: {a: b}\n---\n", '\uFEFF{"data": {"a": "b"}}'])(
    "%j is read",
    (text) => {
      expect(parse(text)).toEqual({ data: { a: "b" } });
    },
  );

  test.each([
    ["two documents", "a: 1\n---\nb: 2", "more than one document"],
    ["UTF-16", Buffer.from("\uFEFFa: 1", "utf16le"), "not UTF-8"],
    ["deep nesting", "[".repeat(100_000) + "]".repeat(100_000), "nested more than"],
    ["bad YAML", "a: [", "not valid YAML"],
  ])("with %s is refused with the cause", (_name, text, cause) => expect(() => parse(text)).toThrow(cause));
});

test.each([
  [403, 'admission webhook "validate.humr.ai" denied the request: No.', true],
  [403, 'User "system:serviceaccount:humr:humr-gateway" cannot list', false],
  [401, "Unauthorized", false],
  [409, "Apply failed with 1 conflict", true],
  [500, 'Internal error occurred: failed calling webhook: Post "https://humr-operator.humr.svc"', false],
])("the API server's %i %j is for the caller: %s", (code, message, expected) => {
  expect(isForCaller(code, message)).toBe(expected);
});
