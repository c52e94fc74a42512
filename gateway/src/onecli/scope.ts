import { versionField, type Access } from "@humr/lib/onecli/common";
import { z } from "zod";
import type { Caller } from "../auth/authenticator.ts";
import { idSchema } from "../inputs.ts";
import type { OnecliClient } from "./client.ts";

/** Users know an instance by its id. OneCLI knows it by its key. */
export interface InstanceKeys {
  /** @throws ApiError NotFound unless the instance is the caller's. */
  keyOf(caller: Caller, id: string): Promise<string>;
  /** The caller's instance ids, by key. */
  idsByKey(caller: Caller): Promise<ReadonlyMap<string, string>>;
  namesById(caller: Caller): Promise<ReadonlyMap<string, string>>;
}

/** What the functions of this folder work with: one verified user, and the means to act as them. */
export interface UserScope {
  caller: Caller;
  onecli: OnecliClient;
  instances: InstanceKeys;
}

export const accessFields = {
  /** All of the caller's instances, present and future. */
  allInstances: z.boolean().optional(),
  instanceIds: z.array(idSchema).max(1000).optional(),
};

export const setAccessSchema = z
  .strictObject({ id: idSchema, ...accessFields, ...versionField })
  .refine((input) => input.allInstances !== undefined || input.instanceIds, "Give instanceIds or allInstances");

export interface InstanceAccess {
  allInstances: boolean;
  instanceIds: string[];
}

export async function toAgentAccess(
  { caller, instances }: UserScope,
  access: Partial<InstanceAccess>,
): Promise<Access> {
  const agentIdentifiers = [];
  // One at a time, so that a list of unknown ids costs one lookup and not a thousand.
  for (const id of new Set(access.instanceIds)) agentIdentifiers.push(await instances.keyOf(caller, id));
  return { allAgents: access.allInstances ?? false, agentIdentifiers };
}

export function toInstanceAccess(access: Access, ids: ReadonlyMap<string, string>): InstanceAccess {
  return { allInstances: access.allAgents, instanceIds: access.agentIdentifiers.flatMap((key) => ids.get(key) ?? []) };
}

/** Keeps null and undefined, which mean "clear" and "leave" in an update. */
export async function optionalKey<None extends null | undefined>(
  { caller, instances }: UserScope,
  id: string | None,
): Promise<string | None> {
  return typeof id === "string" ? instances.keyOf(caller, id) : id;
}
