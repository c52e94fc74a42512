import { checkName, selectLabels, withQuery } from "./names.ts";

test.each(["", ".", "..", "a/..", "a?x=1", "a%2F", "A", "a..b", "-a", "a\n", "a".repeat(254)])(
  "%j is no name",
  (name) => {
    expect(() => checkName(name)).toThrow("not a valid Kubernetes name");
  },
);

test.each(["a", "0", "kube-root-ca.crt", "a".repeat(253)])("%j is a name", (name) => {
  expect(checkName(name)).toBe(name);
});

test.each(["", "a,b=c", "a b", "!a", "a\n", "a".repeat(64)])("%j cannot enter a selector", (value) => {
  expect(() => selectLabels({ owner: value })).toThrow("label owner");
});

test("selectors and queries are joined and escaped", () => {
  const labelSelector = selectLabels({ "humr.ai/owner": "A_b.1", type: "x" });
  expect(withQuery("/p", { labelSelector, command: ["a&b", "c"], absent: undefined, stdin: false })).toBe(
    "/p?labelSelector=humr.ai%2Fowner%3DA_b.1%2Ctype%3Dx&command=a%26b&command=c&stdin=false",
  );
});
