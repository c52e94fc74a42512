import * as fc from "fast-check";
import { isLabelValue } from "./names.ts";
import { isOwnedBy, ownerLabel, ownerMetadata, readOwner } from "./owner.ts";

const HASHED = "f:ldap:ada";

test("a subject that is a label value is its own label", () => {
  expect(ownerLabel("7c1e5a52-3b0d-4f6e-9a41-2d8f60b7c913")).toBe("7c1e5a52-3b0d-4f6e-9a41-2d8f60b7c913");
  expect(ownerLabel("A".repeat(63))).toBe("A".repeat(63));
});

test("the hash is the start of the subject's SHA-256, which stored objects rely on", () => {
  expect(ownerLabel(HASHED)).toBe("sha256-6348561025dfa96f56488ac411dbbb30e97319e93defaf975874e823");
});

test("every subject gives a valid label of its own, and reads back", async () => {
  const unit = fc.oneof(
    fc.constantFrom("a", "A", "-", ".", ":", "\n", "\uD800", "\uDC00", "\uFFFD"),
    fc.string({ unit: "binary", minLength: 1, maxLength: 1 }),
  );
  const subject = fc.oneof(
    fc.string({ unit, minLength: 1, maxLength: 2 }),
    fc.string({ unit, minLength: 1 }),
    fc.stringMatching(/^[a-z]{61,65}$/),
  );
  const subjects = new Map();
  const property = fc.property(subject, (plain) => {
    // The second is someone who chose another user's label as their subject.
    for (const each of [plain, ownerLabel(plain)]) {
      const label = ownerLabel(each);
      expect(isLabelValue(label)).toBe(true);
      expect(subjects.get(label) ?? each).toBe(each);
      subjects.set(label, each);
      expect(readOwner(ownerMetadata(each)).owner).toEqual({ subject: each, label });
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 1000 });
});

test.each([
  { name: "a label alone is the subject", label: "ada", result: "ada" },
  { name: "a hash with its subject", label: ownerLabel(HASHED), subject: HASHED, result: HASHED },
  { name: "no label", subject: "ada", result: "OwnerMissing" },
  { name: "an empty label", label: "", result: "OwnerMissing" },
  { name: "a hash alone", label: ownerLabel(HASHED), result: "OwnerMissing" },
  { name: "another user's subject", label: "ada", subject: "bob", result: "OwnerMismatch" },
  {
    name: "a hash posing as a subject",
    label: ownerLabel(HASHED),
    subject: ownerLabel(HASHED),
    result: "OwnerMismatch",
  },
  { name: "an empty subject", label: ownerLabel(""), subject: "", result: "OwnerMismatch" },
])("$name reads as $result", ({ label, subject, result }) => {
  const metadata = { labels: { "humr.ai/owner": label }, annotations: { "humr.ai/subject": subject } };
  const { owner, fault } = readOwner(metadata);
  expect(owner?.subject ?? fault.reason).toBe(result);
  expect(isOwnedBy(metadata, subject ?? label)).toBe(owner !== undefined);
});
