import type { AdminRule, createRuleSchema } from "@humr/lib/onecli/rules";
import type { z } from "zod";
import { invalid } from "../errors.ts";
import { formatHostPattern, parseHostPattern } from "./host.ts";
import { normalizePathPattern } from "./path.ts";

export type NewRule = z.infer<typeof createRuleSchema>;

/** The one form in which owners' and admins' rules are kept and matched. @throws RequestError */
export function normalizeRule(rule: NewRule): Omit<AdminRule, "id"> {
  const { name, action, method = null, rateLimit = null, rateLimitWindow = null } = rule;
  const limits = action === "rate_limit";
  if (limits && !(rateLimit && rateLimitWindow)) throw invalid("A rate limit needs a number of requests and a window");
  return {
    name,
    action,
    method,
    hostPattern: formatHostPattern(parseHostPattern(rule.hostPattern)),
    pathPattern: normalizePathPattern(rule.pathPattern),
    rateLimit: limits ? rateLimit : null,
    rateLimitWindow: limits ? rateLimitWindow : null,
  };
}
