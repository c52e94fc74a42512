/** Decides what the rules say about one request. Nothing here waits or counts. */
import { unescape } from "node:querystring";
import type { Decision } from "@humr/lib/onecli/audit";
import type { AdminRule } from "@humr/lib/onecli/rules";
import { matchesHost, parseHostPattern, type HostPattern } from "../match/host.ts";
import { mightMatchPath, parsePathPattern, readPath, surelyMatchesPath, type PathPattern } from "../match/path.ts";
import { Refusal } from "./refusal.ts";
import type { Target } from "./target.ts";

export interface CompiledRule extends AdminRule {
  host: HostPattern;
  path: PathPattern | undefined;
}

export interface RuleSet {
  adminRules: CompiledRule[];
  rules: CompiledRule[];
  denyByDefault: boolean;
}

/** What must still happen before a request that is not blocked may go. */
export interface Conditions {
  rateLimits: CompiledRule[];
  approval: CompiledRule | undefined;
}

const NO_CONDITIONS: Conditions = { rateLimits: [], approval: undefined };

export function compileRule(rule: AdminRule): CompiledRule {
  const path = rule.pathPattern === null ? undefined : parsePathPattern(rule.pathPattern);
  return { ...rule, host: parseHostPattern(rule.hostPattern), path };
}

const coversMethod = (rule: CompiledRule, method: string): boolean =>
  rule.method === null || rule.method === method || (rule.method === "GET" && method === "HEAD");

function mightMatch(rule: CompiledRule, { method, methodOverride, readings }: Target): boolean {
  const overridden = methodOverride?.split(",").some((other) => coversMethod(rule, other.trim()));
  return (coversMethod(rule, method) || overridden === true) && mightMatchPath(rule.path, readings);
}

function surelyMatches(rule: CompiledRule, { method, methodOverride = method, readings }: Target): boolean {
  return coversMethod(rule, method) && coversMethod(rule, methodOverride) && surelyMatchesPath(rule.path, readings);
}

/** Git first asks whether it may fetch or push. A rule that allows or blocks the act covers the question too. */
function withGitService(target: Target): Target[] {
  const service =
    target.path.endsWith("/info/refs") && /^\?service=(git-[a-z]+-pack)$/.exec(unescape(target.query))?.[1];
  if (!service || target.method !== "GET") return [target];
  return [target, { ...target, method: "POST", readings: readPath(target.path.replace(/info\/refs$/, service)) }];
}

function blocked(decision: Decision, { origin, method, path }: Target, rule?: CompiledRule): Refusal {
  const fields = { method, host: origin.host, path, rule_name: rule?.name };
  if (!rule) {
    const message = "This agent may only make requests that a rule allows. Its owner can add one";
    return new Refusal(403, "blocked_by_default_policy", message, { decision, fields });
  }
  const whose = decision === "blocked_by_admin" ? "The administrator's" : "The";
  return new Refusal(403, "blocked_by_policy", `${whose} rule "${rule.name}" blocks this request`, {
    decision,
    fields,
    ruleId: rule.id,
  });
}

/**
 * Among the administrator's rules, the first `allow` or `block` that matches decides, and an `allow` lifts nothing
 * else. Among the owner's, any `block` wins.
 */
export function evaluateRules({ adminRules, rules, denyByDefault }: RuleSet, target: Target): Conditions | Refusal {
  const forHost = (rule: CompiledRule): boolean => matchesHost(rule.host, target.origin.host, target.origin.port);
  const [admin, own] = [adminRules.filter(forHost), rules.filter(forHost)];
  if (admin.length + own.length === 0 && !denyByDefault) return NO_CONDITIONS;

  const forms = withGitService(target);
  const blocks = (rule: CompiledRule): boolean =>
    rule.action === "block" && forms.some((form) => mightMatch(rule, form));
  const covers = (rule: CompiledRule): boolean => forms.some((form) => surelyMatches(rule, form));

  const adminRule = admin.find((rule) => blocks(rule) || (rule.action === "allow" && covers(rule)));
  if (adminRule?.action === "block") return blocked("blocked_by_admin", target, adminRule);
  const block = own.find(blocks);
  if (block) return blocked("blocked", target, block);
  const permits = (rule: CompiledRule): boolean => ["allow", "manual_approval"].includes(rule.action) && covers(rule);
  if (denyByDefault && !own.some(permits)) return blocked("blocked_by_default", target);

  const isCondition = ({ action }: CompiledRule): boolean => action === "rate_limit" || action === "manual_approval";
  const matching = [...admin, ...own].filter((rule) => isCondition(rule) && mightMatch(rule, target));
  return {
    rateLimits: matching.filter(({ action }) => action === "rate_limit"),
    approval: matching.find(({ action }) => action === "manual_approval"),
  };
}
