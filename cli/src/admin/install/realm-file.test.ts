import { expect, test } from "@jest/globals";
import { overlay, overlayClient, parseRealm } from "./realm-file.ts";

test("variables are filled as Keycloak's import fills them, and a value stays text", () => {
  const client = { clientId: "ui", secret: "${SECRET}", name: "${client_account}", rootUrl: "${ROOT:https://a.test}" };
  const { clients } = parseRealm(JSON.stringify({ realm: "humr", clients: [client] }), { SECRET: '"$&\\${ROOT}' });
  expect(clients).toEqual([
    { clientId: "ui", secret: '"$&\\${ROOT}', name: "${client_account}", rootUrl: "https://a.test" },
  ]);
});

test("what Keycloak only reordered or turned into text is no change", () => {
  const held = { id: "1", redirectUris: ["b", "a"], attributes: { on: "true", lifespan: "60", theirs: "x" } };
  const wanted = { redirectUris: ["a", "b"], attributes: { on: true, lifespan: 60 } };
  expect(overlay(held, wanted)).toEqual({ merged: held, changed: [] });
});

test("a list is replaced whole, and what the file does not mention stays", () => {
  const held = { secret: "old", redirectUris: ["a", "added"], attributes: { ours: "1", theirs: "x" }, notBefore: 5 };
  expect(overlay(held, { secret: "new", redirectUris: ["a"], attributes: { ours: "2" }, enabled: false })).toEqual({
    merged: {
      secret: "new",
      redirectUris: ["a"],
      attributes: { ours: "2", theirs: "x" },
      notBefore: 5,
      enabled: false,
    },
    changed: ["secret", "redirectUris", "attributes.ours", "enabled"],
  });
});

test("mappers are matched by name, and an admin's own are kept", () => {
  const theirs = { id: "1", name: "groups", config: {} };
  const held = { clientId: "ui", protocolMappers: [theirs, { id: "2", name: "audience", config: { to: "x" } }] };
  const wanted = { clientId: "ui", protocolMappers: [{ name: "audience", config: { to: "api" } }, { name: "new" }] };
  expect(overlayClient(held, wanted)).toEqual({
    merged: {
      clientId: "ui",
      protocolMappers: [theirs, { id: "2", name: "audience", config: { to: "api" } }, { name: "new" }],
    },
    changed: ["protocolMappers.audience.config.to", "protocolMappers.new"],
  });
  expect(overlayClient(held, { clientId: "ui" })).toEqual({ merged: held, changed: [] });
});
