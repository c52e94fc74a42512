import { z } from "zod";
import { timeSchema } from "./common.ts";

/** A request that the proxy is holding for its owner's decision. All but `agent` is the agent's own, untrusted text. */
export const approvalSchema = z.object({
  id: z.string(),
  method: z.string(),
  /** With the query string, as the agent sent it. */
  url: z.string(),
  host: z.string(),
  path: z.string(),
  /** Before injection, and without those that usually carry a credential. */
  headers: z.record(z.string(), z.string()),
  /** The names of the headers that were left out. They are still sent to the destination. */
  hiddenHeaders: z.array(z.string()).default([]),
  /** The start of the body. */
  bodyPreview: z.string().nullable(),
  ruleName: z.string(),
  /** `externalId` is the agent's identifier. */
  agent: z.object({ id: z.string(), name: z.string(), externalId: z.string() }),
  createdAt: timeSchema,
  expiresAt: timeSchema,
});
export type Approval = z.infer<typeof approvalSchema>;

/**
 * GET `/approvals/pending[?exclude=id,id][&wait=seconds]`, oldest first. While there is none but the excluded, it waits
 * up to `wait` (30 by default and at most; 0 answers at once). It also answers, with an empty list, as soon as an
 * excluded one is no longer pending. So excluding what you know is a way to wait for any change.
 */
export const pendingApprovalsSchema = z.object({ requests: z.array(approvalSchema), timeoutSeconds: z.number() });
export type PendingApprovals = z.infer<typeof pendingApprovalsSchema>;

/**
 * POST `/approvals/:id/decision`: `{success: true}`; 404 with the error `approval_not_found`; 410 with
 * `approval_expired` when it timed out, was decided, or the agent hung up.
 */
export const approvalDecisionSchema = z.object({ decision: z.enum(["approve", "deny"]) });
