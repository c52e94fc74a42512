import { z } from "zod";
import { conditionsSchema } from "./conditions.ts";
import { withRule } from "./openapi.ts";
import { subjectSchema } from "./subject.ts";
import { quantitySchema } from "./units.ts";

export const TENANT = { kind: "Tenant", plural: "tenants" } as const;

const count = z.int().min(0).max(1_000_000);

/** A limit, an override or a usage. Every field is optional. */
export const quotaSchema = z.object({
  instances: count.optional().describe("Instances, in any state."),
  runningInstances: count.optional().describe("Instances that have a pod."),
  schedules: count.optional().describe("Schedules, enabled or not."),
  cpu: quantitySchema.optional().describe("CPU of the instances that have a pod."),
  memory: quantitySchema.optional().describe("Memory of the instances that have a pod."),
  storage: quantitySchema.optional().describe("Size of the persistent volumes."),
});
export type Quota = z.infer<typeof quotaSchema>;

export const tenantSpecSchema = withRule(
  z.object({
    subject: subjectSchema.max(1024).meta({
      description: "The user's sub claim, unencoded. It cannot be changed.",
      "x-kubernetes-validations": [{ rule: "self == oldSelf", message: "cannot be changed" }],
    }),
    quota: quotaSchema.optional().describe("Overrides the chart's default quota, field by field."),
    suspended: z
      .boolean()
      .default(false)
      .describe("Stops the user's pods, pauses their schedules and refuses their requests. Nothing is lost."),
    purge: z
      .boolean()
      .default(false)
      .describe("Deletes all that the user has, volumes and credentials included, for good. Needs suspended."),
  }),
  {
    message: "purge needs suspended: true",
    rule: "!self.purge || self.suspended",
    check: ({ purge, suspended }) => !purge || suspended,
  },
);
export type TenantSpec = z.infer<typeof tenantSpecSchema>;

export const tenantStatusSchema = z.object({
  observedGeneration: z.int().optional().describe("The generation that this status describes."),
  owner: z.string().optional().describe("The value of the label humr.ai/owner on the user's objects."),
  quota: quotaSchema.optional().describe("The limits in force: the defaults with the overrides."),
  usage: quotaSchema.optional().describe("What the user has now."),
  conditions: conditionsSchema,
});
export type TenantStatus = z.infer<typeof tenantStatusSchema>;
