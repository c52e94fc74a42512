import { randomUUID } from "node:crypto";
import { describeReuse, describeStale, digestRequest, versionOf, type Editable } from "@humr/lib/version";
import { RequestError } from "../errors.ts";
import type { Scope } from "./store.ts";

/** Call it within `Store.change`, so that no other change comes between the check and the write. */
export function requireVersion(noun: string, fields: Editable, version: string | undefined): void {
  const refusal = describeStale(noun, fields, version);
  if (refusal) throw new RequestError(409, refusal);
}

/** The same for the same owner and `requestId`: a UUID of version 8 (RFC 9562). */
export function newId({ subject }: Scope, noun: string, requestId: string | undefined): string {
  if (requestId === undefined) return randomUUID();
  return digestRequest(subject, noun, requestId).replace(/(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, "$1-$2-8$3-8$4-$5");
}

/** A repeated create is answered with what the first made, unless it asks for something else. */
export function requireSameRequest(noun: string, made: Editable & { name: string }, asked: Editable): void {
  if (versionOf(made) !== versionOf(asked)) throw new RequestError(409, describeReuse(noun, made.name));
}
