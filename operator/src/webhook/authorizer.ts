import { API_GROUP, type VERB } from "@humr/crds/labels";
import { TENANT } from "@humr/crds/tenant";
import type { KubeClient } from "@humr/lib/kube/client";
import { digest } from "../digest.ts";
import type { Caller } from "./review.ts";

const REMEMBER_MS = 10_000;
const MAX_REMEMBERED = 1000;
const TIMEOUT_MS = 4000;

export type Authorizer = (caller: Caller, verb: (typeof VERB)[keyof typeof VERB]) => Promise<boolean>;

/** Asks by SubjectAccessReview. A yes is remembered for 10 seconds; a no is not, so a new binding works at once. */
export function createAuthorizer(kube: KubeClient, namespace: string): Authorizer {
  const allowedUntilMs = new Map<string, number>();
  return async (caller, verb) => {
    const key = digest([caller, verb]);
    if (performance.now() < (allowedUntilMs.get(key) ?? 0)) return true;
    const { username: user, ...rest } = caller;
    const resourceAttributes = { namespace, group: API_GROUP, resource: TENANT.plural, verb };
    const review = (await kube.json({
      method: "POST",
      path: "/apis/authorization.k8s.io/v1/subjectaccessreviews",
      body: JSON.stringify({ spec: { user, ...rest, resourceAttributes } }),
      timeoutMs: TIMEOUT_MS,
    })) as { status?: { allowed?: boolean } };
    if (review.status?.allowed !== true) return false;
    if (allowedUntilMs.size >= MAX_REMEMBERED) allowedUntilMs.clear();
    allowedUntilMs.set(key, performance.now() + REMEMBER_MS);
    return true;
  };
}
