import type { SyncReason } from "@humr/crds/instance-status";
import { hasStatus, KubeError, KubeUnavailableError } from "@humr/lib/kube/errors";
import { RegistrarError } from "../registrar.ts";

/** For these reasons the instance's owner is in doubt, so its pod is stopped. Any other leaves a running pod alone. */
const DISOWNING: readonly SyncReason[] = ["OwnerMissing", "OwnerMismatch", "IdentityChanged", "DuplicateKey"];
/** These reasons are temporary, and need no action from anyone. */
const PENDING: readonly SyncReason[] = ["KubernetesPending", "RegistrationPending", "NetworkPolicyPending"];

/** Why an instance cannot be brought to its spec. Its owner reads the message. */
export class BlockedError extends Error {
  override readonly name = "BlockedError";
  readonly reason: SyncReason;

  constructor(reason: SyncReason, message: string, options?: ErrorOptions) {
    super(message, options);
    this.reason = reason;
  }

  get disowns(): boolean {
    return DISOWNING.includes(this.reason);
  }

  get isPending(): boolean {
    return PENDING.includes(this.reason);
  }

  /**
   * Whether the instance keeps the quota that it was granted. It must after a refusal by Kubernetes: otherwise the
   * owner's next waiting instance would take the quota, be refused and free it again, in an endless loop of writes.
   */
  get keepsGrant(): boolean {
    return this.isPending || this.reason === "Rejected";
  }

  /** What to throw for a retry. Undefined when only an edit can help, which queues the instance anyway. */
  get retryable(): Error | undefined {
    if (this.isPending) return this;
    return hasStatus(this.cause, 400, 403) ? this.cause : undefined;
  }
}

export function registrationPending(cause?: unknown): BlockedError {
  return new BlockedError("RegistrationPending", "Waiting for the credential service.", { cause });
}

/** For `.catch`: returns a failure that belongs in the status, and throws any other. */
export function asBlock(error: unknown): BlockedError {
  if (error instanceof BlockedError) return error;
  if (error instanceof RegistrarError) return registrationPending(error);
  if (error instanceof KubeUnavailableError || (error instanceof KubeError && error.status >= 500)) {
    const message = "Waiting for Kubernetes, which failed to store one of the instance's objects.";
    return new BlockedError("KubernetesPending", message, { cause: error });
  }
  if (!hasStatus(error, 400, 403, 422)) throw error;
  const message = `Kubernetes refused one of the instance's objects: ${error.message.slice(0, 500)}`;
  return new BlockedError("Rejected", message, { cause: error });
}
