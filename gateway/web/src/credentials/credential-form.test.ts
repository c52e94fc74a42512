import { expect, test } from "@jest/globals";
import { BLANK, changesDestination, toChanges, toValues, withPreset } from "./credential-form.ts";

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

test("a kind replaces what another kind filled in, and nothing that was typed", () => {
  const presets = [
    { type: "generic", label: "Generic Secret", hostPattern: null, envNames: [] },
    { type: "openai", label: "OpenAI", hostPattern: "api.openai.com", envNames: ["OPENAI_API_KEY"] },
    { type: "github", label: "GitHub Token", hostPattern: "github.com", envNames: ["GH_TOKEN"] },
  ];
  const choose = (typed, ...kinds) =>
    kinds.reduce((values, kind) => withPreset(values, presets[kind], presets), { ...BLANK, ...typed });
  expect(choose({}, 1, 2)).toMatchObject({ name: "GitHub Token", hostPattern: "github.com", envNames: "GH_TOKEN" });
  expect(choose({}, 1, 0)).toEqual(BLANK);
  const typed = { name: "Ours", hostPattern: "git.corp.example", envNames: "CORP_TOKEN" };
  expect(choose(typed, 1, 2)).toMatchObject({ ...typed, type: "github" });
});
