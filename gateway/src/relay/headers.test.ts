import { headersForAgent, headersForUser } from "./headers.ts";

const prefix = "/api/instances/notes/relay";
const mount = { publicUrl: new URL("https://humr.test"), prefix, path: "/docs/page?x=1" };
const valuesOf = (list, name) => list.filter((_value, index) => index % 2 === 1 && list[index - 1] === name);
const out = (headers, name) => valuesOf(headersForUser(headers, mount, "inner.test:8443"), name);

test.each(["cookie", "authorization", "proxy-authorization", "x-forwarded-access-token", "cf-access-jwt-assertion"])(
  "%s never goes in",
  (name) => {
    const sent = headersForAgent({ [name]: "secret", "x-api-version": "2" }, mount);
    expect(sent).not.toContain("secret");
    expect(valuesOf(sent, "x-api-version")).toEqual(["2"]);
  },
);

test("a header that Connection lists goes no further", () => {
  expect(headersForAgent({ connection: "close, X-Hop", "x-hop": "secret" }, mount)).not.toContain("secret");
});

test.each([
  ...["set-cookie", "clear-site-data", "service-worker-allowed", "strict-transport-security", "www-authenticate"],
  ...["access-control-allow-origin", "x-accel-redirect", "cdn-cache-control", "refresh", "nel", "alt-svc"],
])("%s never comes out", (name) => {
  const sent = headersForUser({ [name]: "planted", "mcp-session-id": "7" }, mount);
  expect(sent).not.toContain("planted");
  expect(valuesOf(sent, "mcp-session-id")).toEqual(["7"]);
});

test("the agent's own policy adds to the sandbox, and cannot replace it", () => {
  const policies = out({ "content-security-policy": "img-src 'none'" }, "content-security-policy");
  expect(policies).toEqual(["img-src 'none'", expect.stringMatching(/^sandbox /)]);
  expect(policies[1]).not.toMatch(/allow-same-origin|escape-sandbox/);
});

test.each([
  [undefined, "private, no-cache"],
  ["Public, max-age=60, s-maxage=600", "private, max-age=60"],
  [["no-store", "private"], "private, no-store"],
])("caching %j becomes %j", (given, sent) => {
  expect(out({ "cache-control": given }, "cache-control")).toEqual([sent]);
});

test.each([
  ["/login?next=1#top", `${prefix}/login?next=1#top`],
  ["other", `${prefix}/docs/other`],
  [`${prefix}/aware`, `${prefix}/aware`],
  ["https://humr.test/api/trpc/instances.delete", `${prefix}/api/trpc/instances.delete`],
  ["https://inner.test:8443/k8s/api", `${prefix}/k8s/api`],
  ["../../../../../k8s", `${prefix}/k8s`],
  [`${prefix}/%2e%2e/logs`, `${prefix}/api/instances/notes/logs`],
  ["https://example.com/a", "https://example.com/a"],
])("a redirect to %s leads to %s", (location, target) => {
  expect(out({ location }, "location")).toEqual([target]);
});
