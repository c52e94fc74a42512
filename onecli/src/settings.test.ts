import { parseConfig } from "@humr/lib/config";
import { expect, test } from "@jest/globals";
import { secretDestinations } from "./match/destinations.ts";
import { compileInjection, selectInjections, bySpecificity } from "./proxy/injection.ts";
import { parseTarget } from "./proxy/target.ts";
import { proxySettings } from "./settings.ts";

function parse(settings) {
  const required = {
    DATABASE_URL: "postgres://db/onecli",
    SECRET_ENCRYPTION_KEY: "A".repeat(43),
    CA_CERT_FILE: "a",
    CA_KEY_FILE: "b",
  };
  const environment = { ...required, SECRET: "s", ...settings };
  return parseConfig(proxySettings(environment), environment);
}

const rule = { name: "a", hostPattern: "*", action: "block" };
const client = { clientId: "id", clientSecretEnv: "SECRET" };

test.each([
  ["ADMIN_RULES", [{ ...rule, hostPatern: "x" }], "hostPatern"],
  ["ADMIN_RULES", [{ ...rule, action: "rate_limit" }], "needs a number"],
  ["ADMIN_RULES", [rule, rule], "names must differ"],
  ["ALLOWED_PRIVATE_DESTINATIONS", "10.0.0.0/33", "CIDR"],
  ["ALLOWED_PRIVATE_DESTINATIONS", "a.*.example", "wildcard"],
  ["OAUTH_PROVIDERS", { a: client }, "a.name"],
  ["OAUTH_PROVIDERS", { a: { ...client, preset: "github", clientSecretEnv: "UNSET" } }, "clientSecretEnv"],
  ["OAUTH_PROVIDERS", { a: { ...client, preset: "github", destinations: [{ hostPattern: "a b" }] } }, "must look like"],
])("a bad %s is named: %j", (name, value, reason) => {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  expect(() => parse({ [name]: text })).toThrow(new RegExp(`${name}.*${reason}`));
});

const providers = parse({
  OAUTH_PROVIDERS: JSON.stringify({
    github: { ...client, preset: "github" },
    enterprise: { ...client, preset: "github", baseUrl: "https://git.example.com/" },
    residency: { ...client, preset: "github", baseUrl: "https://acme.ghe.com" },
    google: { ...client, preset: "google" },
  }),
}).OAUTH_PROVIDERS;

test.each([
  ["github", "https://api.github.com/user", "GH_TOKEN"],
  ["residency", "https://api.acme.ghe.com/user", "GH_TOKEN"],
  ["enterprise", "https://git.example.com/api/v3/user", "GH_ENTERPRISE_TOKEN"],
])("%s is asked for the account at %s, and gh gets %s", (id, accountUrl, envName) => {
  expect(providers.get(id)).toMatchObject({ accountUrl, envMappings: [{ envName }] });
});

const destinationsOf = (id) =>
  providers.get(id)?.destinations ??
  secretDestinations({ type: "github", hostPattern: "github.com", pathPattern: "/me/*" });

test.each([
  ["github", "https://github.com/a/b.git/info/refs", "basic"],
  ["github", "https://api.github.com/user", "bearer"],
  ["github", "https://pages.github.com/", undefined],
  ["enterprise", "https://git.example.com/a/b.git/info/refs", "basic"],
  ["enterprise", "https://git.example.com/api/v3/user", "bearer"],
  ["enterprise", "https://api.github.com/user", undefined],
  ["residency", "https://acme.ghe.com/a/b.git/info/refs", "basic"],
  ["residency", "https://api.acme.ghe.com/user", "bearer"],
  ["residency", "https://raw.githubusercontent.com/a/b/main/c", undefined],
  ["google", "https://gmail.googleapis.com/gmail/v1/users/me", "bearer"],
  ["google", "https://www.googleapis.com/drive/v3/files", "bearer"],
  ["google", "https://www.googleapis.com/storage/v1/b/anyone", undefined],
  ["google", "https://storage.googleapis.com/anyone", undefined],
  ["a GitHub secret for /me/*", "https://github.com/me/b.git/info/refs", "basic"],
  ["a GitHub secret for /me/*", "https://api.github.com/user", undefined],
])("the token of %s goes to %s as %s", (id, url, scheme) => {
  const injections = destinationsOf(id).map((destination) => compileInjection({}, destination));
  const [chosen] = selectInjections(injections.sort(bySpecificity), parseTarget({ url, method: "GET", headers: {} }));
  expect(chosen && ("basicUsername" in chosen.config ? "basic" : "bearer")).toBe(scheme);
});
