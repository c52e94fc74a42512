import { sleep } from "@humr/lib/async";
import { approvalDecisionSchema, type PendingApprovals } from "@humr/lib/onecli/approvals";
import { z } from "zod";
import { decideApproval, listPendingApprovals } from "../../store/approvals.ts";
import { parse, SUCCESS, type OwnerCall, type Routes } from "../route.ts";

const POLL_SPACING_MS = 200;

const pendingQuerySchema = z.object({
  exclude: z.string().default(""),
  wait: z.coerce.number().min(0).max(30).default(30),
});

export const approvalRoutes: Routes<OwnerCall> = {
  "GET /approvals/pending": async ({ read, changes, claims, config, request, response }): Promise<PendingApprovals> => {
    const { exclude, wait } = parse(pendingQuerySchema, request.query);
    const known = new Set(exclude.split(",").filter(Boolean));
    const hangUp = new AbortController();
    response.once("close", () => hangUp.abort());
    const limits = { timeoutMs: wait * 1000, signal: hangUp.signal };
    const requests = await changes.watchApprovals(claims.sub, limits, async () => {
      const pending = await read(listPendingApprovals);
      const unknown = pending.filter(({ id }) => !known.has(id));
      return unknown.length > 0 || pending.length < known.size ? unknown : undefined;
    });
    // The SDK excludes a request while its callback runs, even once it has expired, which makes each poll return at
    // once. The pause keeps that from becoming a busy loop.
    if (wait > 0 && requests?.length === 0) await sleep(POLL_SPACING_MS);
    return { requests: requests ?? [], timeoutSeconds: config.APPROVAL_TIMEOUT_SECONDS };
  },

  "POST /approvals/:id/decision": async ({ change, id, request }) => {
    const { decision } = parse(approvalDecisionSchema, request.body);
    await change((scope) => decideApproval(scope, id, decision === "approve" ? "approved" : "denied"));
    return SUCCESS;
  },
};
