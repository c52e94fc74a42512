import { KubeError, KubeUnavailableError } from "@humr/lib/kube/errors";
import { ApiError, misconfigured, unavailable } from "../errors.ts";

const CLUSTER = "The cluster";
/** Only our webhook's messages are meant for users. The API server's own name accounts, Services and namespaces. */
const OUR_DENIAL = /^admission webhook "[^"]*humr\.ai" denied the request: (.+)$/s;

/** What a user may know of a failed call to Kubernetes. Any other error is returned as it is. */
export function explainKubeError(error: unknown): unknown {
  if (error instanceof KubeUnavailableError) return unavailable(CLUSTER, error);
  if (!(error instanceof KubeError)) return error;
  if (error.status >= 500 || error.status === 429) return unavailable(CLUSTER, error);
  const denial = OUR_DENIAL.exec(error.message)?.[1];
  if (denial) return new ApiError(/\bquota\b/i.test(denial) ? "QuotaExceeded" : "InvalidInput", denial);
  if (error.message.includes("exceeded quota")) {
    return new ApiError("QuotaExceeded", "The cluster has no room for more. Tell your administrator.");
  }
  return misconfigured(error);
}
