import type { DefaultAction } from "@humr/lib/onecli/agents";
import type { Approval } from "@humr/lib/onecli/approvals";
import type { Decision, FieldChange } from "@humr/lib/onecli/audit";
import type { EnvMapping } from "@humr/lib/onecli/common";
import type { AdminRule } from "@humr/lib/onecli/rules";
import type { InjectionConfig } from "@humr/lib/onecli/secrets";
import type { Subject } from "@humr/lib/subject";
import type { ColumnType, Generated } from "kysely";
import type { SecretShape } from "../match/destinations.ts";

/** Written as JSON text, because the driver would send a list as a PostgreSQL array. */
type Json<Value> = ColumnType<Value | null, string | null, string | null>;

export type Actor = "owner" | "registrar" | "system";
export type ApprovalStatus = "pending" | "approved" | "denied" | "expired";
export type HeldRequest = Omit<Approval, "id" | "agent" | "createdAt" | "expiresAt">;

/** What a change did. Agents are named by their identifiers. */
export interface ChangeDetails {
  changes?: FieldChange[];
  granted?: string[];
  revoked?: string[];
}

export interface Tables {
  owners: {
    owner: Subject;
    id: Generated<string>;
    name: string | null;
    suspended: Generated<boolean>;
    createdAt: Generated<Date>;
  };
  agents: {
    owner: Subject;
    id: string;
    identifier: string;
    name: string;
    isDefault: Generated<boolean>;
    secretMode: Generated<"all" | "selective">;
    defaultAction: Generated<DefaultAction>;
    tokenHash: Buffer;
    sealedToken: string;
    createdAt: Generated<Date>;
  };
  secrets: Omit<SecretShape, "injectionConfig" | "envMappings"> & {
    owner: Subject;
    id: string;
    name: string;
    injectionConfig: Json<InjectionConfig>;
    /** Null is the preset's. */
    envMappings: Json<EnvMapping[]>;
    preview: string;
    sealedValue: string;
    allAgents: Generated<boolean>;
    createdAt: Generated<Date>;
    updatedAt: Generated<Date>;
  };
  connections: {
    owner: Subject;
    id: string;
    provider: string;
    /** Empty when the provider does not say. */
    accountId: string;
    label: string | null;
    scopes: string[];
    sealedTokens: string;
    tokenVersion: Generated<number>;
    expiresAt: Date | null;
    /** When to refresh, or to try again. Null if the token cannot be refreshed, or never needs to be. */
    refreshAt: Date | null;
    grantLost: Generated<boolean>;
    allAgents: Generated<boolean>;
    connectedAt: Generated<Date>;
  };
  grants: { owner: Subject; agentId: string; secretId: string | null; connectionId: string | null };
  rules: Omit<AdminRule, "id"> & {
    owner: Subject;
    id: Generated<string>;
    enabled: boolean;
    agentId: string | null;
    createdAt: Generated<Date>;
  };
  rateCounters: { owner: Subject; agentId: string; ruleId: string; windowEnd: Date; used: number };
  approvals: {
    owner: Subject;
    id: Generated<string>;
    agentId: string;
    status: Generated<ApprovalStatus>;
    /** Erased as soon as the request is no longer held. */
    request: Json<HeldRequest>;
    createdAt: Generated<Date>;
    expiresAt: Date;
  };
  credentialUses: { owner: Subject; credentialId: string; lastUsedAt: Date };
  /** What was taken from upstream OneCLI: `source` names the item there, and `id` what it became. */
  imports: { owner: Subject; source: string; id: string };
  /** A row has the columns of its kind; those of the other kind are null. */
  audit: {
    owner: Subject;
    at: Generated<Date>;
    id: Generated<string>;
    kind: "request" | "change";
    agentIdentifier: string | null;
    credentialIds: string[] | null;
    method: string | null;
    host: string | null;
    port: number | null;
    path: string | null;
    decision: Decision | null;
    status: number | null;
    ruleId: string | null;
    durationMs: number | null;
    /** Set if the row stands for that many requests, past their owner's share. */
    count: number | null;
    action: string | null;
    actor: Actor | null;
    targetId: string | null;
    targetName: string | null;
    details: Json<ChangeDetails>;
  };
}

/** Every encrypted column, by table. The function `keys_in_use` counts the same ones. */
export const SEALED_COLUMNS = { agents: "sealedToken", secrets: "sealedValue", connections: "sealedTokens" } as const;
export type SealedTable = keyof typeof SEALED_COLUMNS;

/** What a ciphertext is bound to, so that it opens nowhere else. */
export const sealContext = (table: SealedTable, subject: Subject, id: string): string[] => [table, subject, id];
