import { z } from "zod";
import { identifierSchema, nameSchema, timeSchema } from "./common.ts";

/** What happens to a request that no rule decides. `block` is deny-by-default. */
export const defaultActionSchema = z.enum(["allow", "block"]);
export type DefaultAction = z.infer<typeof defaultActionSchema>;

/** GET `/agents` (a list). It is for upstream's SDK, and also carries each agent's proxy token as `accessToken`. */
export const agentSchema = z.object({
  id: z.string(),
  name: z.string(),
  identifier: z.string(),
  isDefault: z.boolean(),
  /** `all` uses every secret and connection of the owner, granted or not. */
  secretMode: z.enum(["all", "selective"]),
  defaultAction: defaultActionSchema,
  createdAt: timeSchema,
});
export type Agent = z.infer<typeof agentSchema>;

/** GET `/default-actions` (a list, in no order). */
export const agentDefaultSchema = agentSchema.pick({ identifier: true, defaultAction: true });
export type AgentDefault = z.infer<typeof agentDefaultSchema>;

/** POST `/agents`: 201 with the Agent, or 409. */
export const createAgentSchema = z.object({
  name: nameSchema,
  identifier: identifierSchema,
  /** Copies that agent's mode and grants. */
  parentIdentifier: identifierSchema.optional(),
});

/**
 * PATCH `/agents/:id`, and PUT `/agents/by-identifier/:identifier`, which creates the agent if the operator has not
 * yet. Both answer with the Agent.
 */
export const updateAgentSchema = z.object({ name: nameSchema, defaultAction: defaultActionSchema }).partial();
