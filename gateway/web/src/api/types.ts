// Only types come from the gateway: none of its code belongs in the bundle.
import type { AppRouter } from "@humr/gateway/api/router";
import type { inferRouterInputs, inferRouterOutputs } from "@trpc/server";

export type Inputs = inferRouterInputs<AppRouter>;
type Outputs = inferRouterOutputs<AppRouter>;

export type Me = Outputs["me"];
export type Template = Outputs["templates"]["get"];
export type Instance = Outputs["instances"]["get"];
export type Schedule = Outputs["schedules"]["get"];
export type Credential = Outputs["credentials"]["get"];
export type CredentialPreset = Outputs["credentials"]["presets"][number];
export type Connection = Outputs["connections"]["list"][number];
export type Provider = Outputs["connections"]["providers"][number];
export type Rule = Outputs["rules"]["list"][number];
export type AdminRule = Outputs["rules"]["listAdmin"][number];
export type Approval = Outputs["approvals"]["list"][number];
export type AuditEntry = Outputs["audit"]["list"]["entries"][number];
export type RequestEntry = Extract<AuditEntry, { kind: "request" }>;
export type AuditCounts = Outputs["audit"]["counts"];

export type Access = Pick<Credential, "allInstances" | "instanceIds">;
