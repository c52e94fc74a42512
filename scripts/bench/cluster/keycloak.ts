import { randomUUID } from "node:crypto";
import { subjectSchema, type Subject } from "@humr/crds/subject";
import { requestJson, type JsonRequest } from "@humr/lib/http";
import { secrets } from "@humr/lib/kube/resources";
import { z } from "zod";
import { local, RELEASE_NAMESPACE } from "../../local/environment.ts";
import { postForm, type Login } from "../../local/login.ts";
import type { Bench } from "../bench.ts";
import { kube } from "./cluster.ts";

/** Every way to ask Keycloak about a user or for a token. It has no event for a fetch of its keys. */
const CALLS = [
  "LOGIN",
  "CODE_TO_TOKEN",
  "REFRESH_TOKEN",
  "TOKEN_EXCHANGE",
  "INTROSPECT_TOKEN",
  "USER_INFO_REQUEST",
  "CLIENT_LOGIN",
];

export interface User extends Login {
  subject: Subject;
}

async function logInAsAdmin(): Promise<string> {
  const secret = await kube.collection(secrets, RELEASE_NAMESPACE).get("humr-keycloak-admin");
  const login = { username: "admin", password: atob(secret?.data?.password ?? "") };
  const form = { grant_type: "password", client_id: "admin-cli", ...login };
  const tokens = await postForm(`${local.HUMR_KEYCLOAK_URL}/realms/master/protocol/openid-connect/token`, form);
  return z.object({ access_token: z.string() }).parse(tokens).access_token;
}

/** A login hashes the password, which takes far longer than a call. Its token lasts a minute. */
let admin: { token: Promise<string>; renewAt: number } | undefined;

async function callAdmin(path: string, request: JsonRequest = {}): Promise<unknown> {
  if (!admin || Date.now() > admin.renewAt) admin = { token: logInAsAdmin(), renewAt: Date.now() + 20_000 };
  const headers = { authorization: `Bearer ${await admin.token}` };
  const { status, text, json } = await requestJson(`${local.HUMR_KEYCLOAK_URL}/admin/realms/humr${path}`, {
    ...request,
    headers,
    timeoutMs: 60_000,
    maxBytes: 64 * 1024 * 1024,
  });
  if (status >= 300) throw new Error(`Keycloak answered ${status} to ${path}: ${text}`);
  return json;
}

export async function createUser(bench: Bench): Promise<User> {
  const [username, password] = [`bench-${randomUUID()}`, randomUUID()];
  const profile = { email: `${username}@example.com`, emailVerified: true, firstName: "Bench", lastName: "User" };
  const credentials = [{ type: "password", value: password }];
  await callAdmin("/users", { json: { username, enabled: true, ...profile, credentials } });
  const [{ id }] = z.tuple([z.object({ id: z.string() })]).parse(await callAdmin(`/users?username=${username}`));
  bench.defer(() => callAdmin(`/users/${id}`, { method: "DELETE" }));
  return { username, password, subject: subjectSchema.parse(id) };
}

/** Has the realm store an event for each call, and resolves with their counter. The operator's own are left out. */
export async function countKeycloakCalls(bench: Bench): Promise<() => Promise<number>> {
  const before = z.looseObject({}).parse(await callAdmin("/events/config"));
  const enabledEventTypes = CALLS.flatMap((type) => [type, `${type}_ERROR`]);
  bench.defer(() => callAdmin("/events/config", { method: "PUT", json: before }));
  await callAdmin("/events/config", { method: "PUT", json: { ...before, eventsEnabled: true, enabledEventTypes } });
  return async () => {
    const events = z.array(z.object({ clientId: z.string().optional() })).parse(await callAdmin("/events?max=100000"));
    return events.filter(({ clientId }) => clientId !== "humr-operator").length;
  };
}
