import { createRuleSchema } from "@humr/lib/onecli/rules";
import type { z } from "zod";
import { check, fieldsOf, skip, type Translation } from "./translation.ts";
import type { Row } from "./upstream-tables.ts";

export type RuleInput = z.infer<typeof createRuleSchema>;

export const restricts = ({ enabled, action }: Row<"policy_rules">): boolean => enabled && action !== "allow";

export function translateRule(row: Row<"policy_rules">): Translation<RuleInput> {
  const { name, method, action, enabled, host_pattern: hostPattern } = row;
  if (/[/\s]/.test(hostPattern)) {
    return skip("Its host holds a slash or a space, so it never matched. If it should, its owner adds it anew.");
  }
  // Our rules do not match queries. Dropping the query makes a restricting rule cover more, which is the safe side.
  const hasQuery = action !== "allow" && row.path_pattern?.includes("?") === true;
  const pathPattern = hasQuery ? row.path_pattern?.replace(/\?.*/s, "") : row.path_pattern;
  const limit = { rateLimit: row.rate_limit, rateLimitWindow: row.rate_limit_window };
  return check(createRuleSchema, { name, hostPattern, pathPattern, method, action, enabled, ...limit }, [
    hasQuery && "The query is dropped from its path, so it covers that path with any query.",
    Object.keys(fieldsOf(row.conditions)).length > 0 &&
      "Its conditions are dropped, so it covers a request whatever the body.",
    action === "allow" && "Here an allow lifts no block. It matters only to an instance that denies by default.",
  ]);
}
