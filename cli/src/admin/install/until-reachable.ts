import { backoffMs, sleep } from "@humr/lib/async";
import { describeError } from "@humr/lib/errors";
import { KubeUnavailableError } from "@humr/lib/kube/errors";
import { IssuerUnavailableError } from "@humr/lib/oidc/errors";

/** A hook may start before its server does, or before its NetworkPolicy is in force. A refusal is not tried again. */
export async function untilReachable<Result>(
  task: () => Promise<Result>,
  timeoutMs: number,
  print: (line: string) => void,
): Promise<Result> {
  const deadline = Date.now() + timeoutMs;
  for (let failures = 1; ; failures++) {
    try {
      return await task();
    } catch (error) {
      const isOutage = error instanceof KubeUnavailableError || error instanceof IssuerUnavailableError;
      if (!isOutage || Date.now() > deadline) throw error;
      if (failures % 10 === 1) print(`Waiting. ${describeError(error)}`);
      await sleep(backoffMs(failures, 250, 2000));
    }
  }
}
