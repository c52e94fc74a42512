import type { Credential } from "@humr/gateway/onecli/credentials";
import type { InstanceAccess } from "@humr/gateway/onecli/scope";
import { CommandError } from "./errors.ts";
import { find, findInstanceIds } from "./find.ts";
import { mutate, query } from "./gateway.ts";
import { readSecret } from "./secret.ts";
import type { Login } from "./store.ts";
import { currentLogin } from "./token.ts";

export interface CommonOptions {
  server?: string;
  json?: boolean;
}

export interface AddOptions extends CommonOptions {
  type?: string;
  host?: string;
  path?: string;
  header?: string;
  queryParam?: string;
  basicUser?: string;
  format?: string;
  env?: string[];
  allowPlainHttp?: boolean;
  grant?: string[];
  grantAll?: boolean;
}

export type AccessOptions = CommonOptions & { all?: boolean };

const findCredential = async (login: Login, asked: string): Promise<Credential> =>
  find(await query<Credential[]>(login, "credentials.list"), "credential", asked);

function describeAccess({ allInstances, instanceIds }: InstanceAccess): string {
  return allInstances ? "all instances" : instanceIds.join(", ") || "no instance";
}

function print({ json }: CommonOptions, value: unknown, text: string): void {
  console.log(json ? JSON.stringify(value, undefined, 2) : text);
}

function buildInjection({ header, queryParam, basicUser, format }: AddOptions): object | undefined {
  if (basicUser !== undefined) return { basicUsername: basicUser };
  if (queryParam !== undefined) return { paramName: queryParam, paramFormat: format };
  return (header ?? format) === undefined ? undefined : { headerName: header ?? "Authorization", valueFormat: format };
}

export async function addCredential(name: string, options: AddOptions): Promise<void> {
  const { type = "generic", host, path, env, allowPlainHttp, grant = [], grantAll, server } = options;
  if (type === "generic" && !host) throw new CommandError("usage", "Give --host, or a --type that knows its host.");
  const instanceIds = await findInstanceIds(await currentLogin(server), grant);
  const value = await readSecret();
  const credential = await mutate<Credential>(await currentLogin(server), "credentials.add", {
    ...{ name, value, type, hostPattern: host, pathPattern: path, allowPlainHttp, instanceIds, allInstances: grantAll },
    injectionConfig: buildInjection(options),
    envMappings: env?.map((envName) => ({ envName })),
  });
  print(
    options,
    credential,
    `Added "${credential.name}" (${credential.id}), granted to ${describeAccess(credential)}.`,
  );
}

export async function listCredentials(options: CommonOptions): Promise<void> {
  const credentials = await query<Credential[]>(await currentLogin(options.server), "credentials.list");
  const heading = ["ID", "NAME", "HOST", "GRANTED TO", "LAST USED"];
  const rows = [
    heading,
    ...credentials.map((each) => [
      each.id,
      each.name,
      each.hostPattern,
      describeAccess(each),
      each.lastUsedAt ?? "never",
    ]),
  ];
  const widths = heading.map((_title, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0)));
  const lines = rows.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("   "));
  const table = lines.map((line) => line.trimEnd()).join("\n");
  print(
    options,
    credentials,
    credentials.length > 0 ? table : 'You have no credentials. See "humr credential add --help".',
  );
}

export async function deleteCredential(asked: string, options: CommonOptions): Promise<void> {
  const login = await currentLogin(options.server);
  const { id, name } = await findCredential(login, asked);
  print(options, await mutate(login, "credentials.delete", { id }), `Deleted "${name}".`);
}

function granted(held: InstanceAccess, ids: string[] | "all"): InstanceAccess {
  if (ids === "all") return { allInstances: true, instanceIds: held.instanceIds };
  return { allInstances: held.allInstances, instanceIds: [...held.instanceIds, ...ids] };
}

function revoked(held: InstanceAccess, ids: string[] | "all"): InstanceAccess {
  if (ids === "all") return { allInstances: false, instanceIds: [] };
  if (!held.allInstances)
    return { allInstances: false, instanceIds: held.instanceIds.filter((id) => !ids.includes(id)) };
  throw new CommandError("failed", "It is granted to all instances. Revoke it with --all, then grant it one by one.");
}

export async function changeAccess(
  change: "grant" | "revoke",
  asked: string,
  instances: string[],
  options: AccessOptions,
): Promise<void> {
  if (instances.length > 0 === Boolean(options.all)) throw new CommandError("usage", "Give either instances or --all.");
  const login = await currentLogin(options.server);
  const ids = options.all ? "all" : await findInstanceIds(login, instances);
  const held = await findCredential(login, asked);
  const access = (change === "grant" ? granted : revoked)(held, ids);
  const credential = await mutate<Credential>(login, "credentials.setAccess", { id: held.id, ...access });
  print(options, credential, `"${credential.name}" is granted to ${describeAccess(credential)}.`);
}
