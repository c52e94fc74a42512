import { expect, test } from "@jest/globals";
import { changesDestination, toChanges, toValues } from "./credential-form.ts";

const stored = {
  ...{ type: "generic", name: "Tracker", hostPattern: "example.com", pathPattern: null, allowPlainHttp: false },
  injectionConfig: { paramName: "key", expiresAt: 2e9 },
  envMappings: [{ envName: "TRACKER_KEY", placeholder: "tk-0000" }],
};
const edit = (values) => toChanges({ ...toValues(stored), ...values }, stored);

test("a new name or variable is no change of destination, and placeholders are kept", () => {
  const changes = edit({ name: "Issues", envNames: " tracker_key;other  OTHER," });
  expect(changes).toEqual({ name: "Issues", envMappings: [...stored.envMappings, { envName: "OTHER" }] });
  expect(changesDestination(changes)).toBe(false);
});

test.each([{ hostPattern: "example.org" }, { pathPattern: "/v1" }, { allowPlainHttp: true }, { field: "token" }])(
  "%j is a change of destination",
  (values) => expect(changesDestination(edit(values))).toBe(true),
);

test.each(["bearer", "header", "basic"])("the expiry outlives a change to %s", (sendAs) => {
  expect(edit({ sendAs }).injectionConfig.expiresAt).toBe(2e9);
});
