import { randomBytes } from "node:crypto";
import { ISSUER, local } from "../../scripts/local/environment.ts";
import { postForm } from "../../scripts/local/login.ts";
import { readSecret } from "./cluster.ts";

export { approveDevice, deviceLogin } from "../../scripts/local/login.ts";

export const uniqueName = (prefix) => `${prefix}-${randomBytes(4).toString("hex")}`;
export const claimsOf = (token) => JSON.parse(Buffer.from(token.split(".")[1], "base64url").toString());

/** A grant at the realm's token endpoint, which must succeed. */
export const requestTokens = (form) => postForm(`${ISSUER}/protocol/openid-connect/token`, form);

let admin = { token: "", validUntil: 0 };

/** A token of the master realm's administrator. */
export async function adminToken() {
  if (Date.now() < admin.validUntil) return admin.token;
  const tokens = await postForm(`${local.HUMR_KEYCLOAK_URL}/realms/master/protocol/openid-connect/token`, {
    grant_type: "password",
    client_id: "admin-cli",
    username: "admin",
    password: await readSecret("humr-keycloak-admin", "password"),
  });
  admin = { token: tokens.access_token, validUntil: Date.now() + tokens.expires_in * 500 };
  return admin.token;
}

/** Keycloak's admin API, under the realm. Resolves with the body, or with the id of what was created. */
export async function keycloakAdmin(method, path, body = undefined) {
  const response = await fetch(`${local.HUMR_KEYCLOAK_URL}/admin/realms/humr${path}`, {
    method,
    headers: { authorization: `Bearer ${await adminToken()}`, "content-type": "application/json" },
    body: JSON.stringify(body),
  });
  const text = await response.text();
  if (!response.ok) throw new Error(`${method} ${path} answered ${response.status}: ${text}`);
  return text ? JSON.parse(text) : response.headers.get("location")?.split("/").at(-1);
}

/** A new user who owns nothing: `{username, password, sub}`. */
export async function createUser(prefix = "user") {
  const [username, password] = [uniqueName(prefix), uniqueName("password")];
  const sub = await keycloakAdmin("POST", "/users", {
    username,
    enabled: true,
    email: `${username}@example.com`,
    emailVerified: true,
    firstName: prefix,
    lastName: "Test",
    credentials: [{ type: "password", value: password }],
  });
  return { username, password, sub };
}

/** Fills in Keycloak's form in a real browser, starting from any page of Humr that asks for a login. */
export async function signInWithBrowser(page, { username, password }, path = "/auth/login") {
  await page.goto(path);
  await page.locator("#username").fill(username);
  await page.locator("#password").fill(password);
  await page.locator("#kc-login").click();
  await page.waitForURL((url) => url.origin === local.HUMR_URL && !url.pathname.startsWith("/auth/"));
}
