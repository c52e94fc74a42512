import { z } from "zod";
import {
  hostPatternSchema,
  identifierSchema,
  nameSchema,
  pathPatternSchema,
  requestIdField,
  timeSchema,
  versionField,
  versionSchema,
} from "./common.ts";

/** A `block` always wins. `allow` and `manual_approval` let a request past an agent's deny-by-default mode. */
const RULE_ACTIONS = ["block", "allow", "rate_limit", "manual_approval"] as const;
const RULE_METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"] as const;
const RATE_LIMIT_WINDOWS = ["minute", "hour", "day"] as const;

const ruleFields = z.object({
  name: nameSchema,
  /** As for a secret, and `*` is every host. */
  hostPattern: hostPatternSchema,
  pathPattern: pathPatternSchema.optional(),
  method: z.string().trim().toUpperCase().pipe(z.enum(RULE_METHODS)).nullish(),
  action: z.enum(RULE_ACTIONS),
  enabled: z.boolean().optional(),
  /** One agent, by either name. With neither, or null, the rule covers all of the owner's agents. */
  agentId: z.string().nullish(),
  agentIdentifier: identifierSchema.nullish(),
  /** `rate_limit` needs both. Each agent is counted apart. */
  rateLimit: z.int().min(1).max(1_000_000).nullish(),
  rateLimitWindow: z.enum(RATE_LIMIT_WINDOWS).nullish(),
});

/** POST `/rules`: 201 with the Rule, enabled unless it says otherwise. */
export const createRuleSchema = ruleFields.extend(requestIdField);
export type CreateRule = z.input<typeof createRuleSchema>;

/** PATCH `/rules/:id`: the Rule. Null clears a field. */
export const updateRuleSchema = ruleFields.partial().extend(versionField);
export type UpdateRule = z.input<typeof updateRuleSchema>;

/** GET `/rules` (a list) and GET `/rules/:id`. DELETE `/rules/:id` removes one. */
export const ruleSchema = z.object({
  id: z.string(),
  name: z.string(),
  hostPattern: z.string(),
  pathPattern: z.string().nullable(),
  method: z.enum(RULE_METHODS).nullable(),
  action: z.enum(RULE_ACTIONS),
  enabled: z.boolean(),
  agentId: z.string().nullable(),
  agentIdentifier: z.string().nullable(),
  rateLimit: z.number().nullable(),
  rateLimitWindow: z.enum(RATE_LIMIT_WINDOWS).nullable(),
  createdAt: timeSchema,
  version: versionSchema,
});
export type Rule = z.infer<typeof ruleSchema>;

/** GET `/admin-rules` (a list, in the order they apply): the administrator's rules, which no user can lift. */
export const adminRuleSchema = ruleSchema.omit({
  enabled: true,
  agentId: true,
  agentIdentifier: true,
  createdAt: true,
  version: true,
});
export type AdminRule = z.infer<typeof adminRuleSchema>;
