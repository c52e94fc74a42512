import { NOTHING } from "@humr/crds/quota";
import { createWorld } from "../test/world.ts";
import { buildTenantStatus, mayBeSuspended } from "./tenants.ts";

test.each([
  ["a new tenant", [], undefined, false],
  ["an active tenant", [], "Active", false],
  ["one with the finalizer and no status yet", ["humr.ai/cleanup"], undefined, true],
  ["one that was replaced while suspended", [], "Suspended", true],
  ["one that was replaced after a purge", [], "Purged", true],
  ["one whose lifting failed", [], "CredentialServiceUnavailable", true],
])("whether there is a suspension to lift for %s", (_name, finalizers, outcome, expected) => {
  const { put } = createWorld();
  const tenant = { metadata: { name: "alice", finalizers }, spec: { subject: "alice" } };
  const status = outcome && buildTenantStatus(put("tenants", tenant), { outcome, quota: {}, usage: NOTHING }, 0);
  expect(mayBeSuspended(put("tenants", { ...tenant, status }))).toBe(expected);
});
