/** Keycloak skips the import of a realm that exists, so this brings that realm in line with the same file. */
import { readFile } from "node:fs/promises";
import { parseConfig, setting, type Environment } from "@humr/lib/config";
import { z } from "zod";
import { KeycloakAdmin } from "./keycloak-admin.ts";
import { clientSchema, overlay, overlayClient, parseRealm, rolesSchema } from "./realm-file.ts";
import type { Client, Realm, Role } from "./realm-file.ts";
import { untilReachable } from "./until-reachable.ts";

/** The chart gives each of its clients this attribute, to know later which ones it no longer wants. */
const MANAGED = "humr.managed";
const TIMEOUT_MS = 15 * 60_000;

export const realmSettings = z.object({
  KEYCLOAK_URL: setting.url,
  KEYCLOAK_ADMIN_USERNAME: setting.text.default("admin"),
  KEYCLOAK_ADMIN_PASSWORD: setting.text,
  REALM_FILE: setting.text,
});

const storedClientsSchema = z.array(
  clientSchema.extend({ id: z.string(), enabled: z.boolean(), attributes: z.record(z.string(), z.unknown()) }),
);
type StoredClient = z.infer<typeof storedClientsSchema>[number];
type Print = (line: string) => void;

/** Writes only what differs, deletes nothing, and touches no user but the clients' own service accounts. */
export async function convergeRealm(environment: Environment, print: Print): Promise<void> {
  const config = parseConfig(realmSettings, environment);
  const realm = parseRealm(await readFile(config.REALM_FILE, "utf8"), environment);
  const login = {
    url: config.KEYCLOAK_URL,
    username: config.KEYCLOAK_ADMIN_USERNAME,
    password: config.KEYCLOAK_ADMIN_PASSWORD,
  };
  const attempt = async (): Promise<void> =>
    new Convergence(await KeycloakAdmin.signIn(login, realm.realm), print).run(realm);
  await untilReachable(attempt, TIMEOUT_MS, print);
  print(`The realm ${realm.realm} is up to date.`);
}

class Convergence {
  readonly #admin: KeycloakAdmin;
  readonly #print: Print;

  constructor(admin: KeycloakAdmin, print: Print) {
    this.#admin = admin;
    this.#print = print;
  }

  async run({ clients, roles, users, ...options }: Realm): Promise<void> {
    await this.#setOptions(options);
    for (const client of clients) await this.#setClient(client);
    await this.#addRoles("/roles", roles.realm);
    for (const [clientId, wanted] of Object.entries(roles.client)) {
      await this.#addRoles(`/clients/${await this.#idOf(clientId)}/roles`, wanted);
    }
    for (const { serviceAccountClientId, clientRoles } of users) {
      if (serviceAccountClientId) await this.#grantRoles(serviceAccountClientId, clientRoles);
    }
    await this.#disableOthers(clients);
  }

  /** The whole realm is sent back, because Keycloak resets some policies that an update leaves out. */
  async #setOptions(wanted: Record<string, unknown>): Promise<void> {
    const { merged, changed } = overlay(await this.#admin.get("", z.looseObject({})), wanted);
    if (changed.length === 0) return;
    await this.#admin.call("PUT", "", merged);
    this.#print(`Updated the realm: ${changed.join(", ")}.`);
  }

  async #setClient(wanted: Client): Promise<void> {
    const held = await this.#find(wanted.clientId);
    if (!held) {
      await this.#admin.call("POST", "/clients", wanted);
      this.#print(`Created the client ${wanted.clientId}.`);
      return;
    }
    const { merged, changed } = overlayClient(held, { enabled: true, ...wanted });
    if (changed.length === 0) return;
    await this.#admin.call("PUT", `/clients/${held.id}`, merged);
    this.#print(`Updated the client ${wanted.clientId}: ${changed.join(", ")}.`);
  }

  async #addRoles(path: string, wanted: Role[]): Promise<void> {
    const held = await this.#admin.get(path, rolesSchema);
    for (const role of wanted.filter(({ name }) => !held.some((each) => each.name === name))) {
      await this.#admin.call("POST", path, role);
      this.#print(`Created the role ${role.name}.`);
    }
  }

  async #grantRoles(grantee: string, namesByClient: Record<string, string[]>): Promise<void> {
    const account = `/clients/${await this.#idOf(grantee)}/service-account-user`;
    const { id } = await this.#admin.get(account, z.object({ id: z.string() }));
    for (const [clientId, names] of Object.entries(namesByClient)) {
      const path = `/users/${id}/role-mappings/clients/${await this.#idOf(clientId)}`;
      const missing = (await this.#admin.get(`${path}/available`, rolesSchema)).filter(({ name }) =>
        names.includes(name),
      );
      if (missing.length === 0) continue;
      await this.#admin.call("POST", path, missing);
      this.#print(`Gave ${grantee} the role ${missing.map(({ name }) => name).join(", ")}.`);
    }
  }

  /** A client that was renamed or dropped would otherwise keep its secret and its rights. A rollback enables it again. */
  async #disableOthers(wanted: Client[]): Promise<void> {
    for (const held of await this.#admin.get("/clients", storedClientsSchema)) {
      if (held.attributes[MANAGED] !== "true" || !held.enabled) continue;
      if (wanted.some(({ clientId }) => clientId === held.clientId)) continue;
      await this.#admin.call("PUT", `/clients/${held.id}`, { ...held, enabled: false });
      this.#print(`Disabled the client ${held.clientId}, which the chart no longer has.`);
    }
  }

  async #find(clientId: string): Promise<StoredClient | undefined> {
    return (await this.#admin.get(`/clients?clientId=${encodeURIComponent(clientId)}`, storedClientsSchema))[0];
  }

  async #idOf(clientId: string): Promise<string> {
    const client = await this.#find(clientId);
    if (!client) throw new Error(`The realm file names the client ${clientId}, which does not exist`);
    return client.id;
  }
}
