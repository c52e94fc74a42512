import type { DatabaseConfig } from "@humr/lib/postgres/database";
import { Listener } from "@humr/lib/postgres/listener";
import type { Service } from "@humr/lib/service";
import { parseSubject, type Subject } from "@humr/lib/subject";

const POLL_MS = 300;

/** Told whose agents, credentials, rules or suspension changed; or undefined, when anyone's may have. */
type PolicyListener = (subject: Subject | undefined) => void;

/** What the database's triggers announce, from whichever replica or tool made the change. */
export class Changes {
  readonly #listener: Listener;
  readonly #policyListeners: PolicyListener[] = [];
  readonly #approvalWatchers = new Set<{ subject: Subject; wake: () => void }>();
  readonly #stopping: AbortSignal;

  constructor(config: DatabaseConfig, service: Service) {
    this.#stopping = service.stopping;
    this.#listener = new Listener(config, service.logger, {
      channel: "onecli_changes",
      onMessage: (payload) => {
        const subject = parseSubject(payload.slice(payload.indexOf(":") + 1));
        if (payload.startsWith("approvals:")) this.#announceApprovals(subject);
        else this.#announcePolicy(subject);
      },
      onReset: () => {
        this.#announcePolicy(undefined);
        this.#announceApprovals(undefined);
      },
    });
    service.onStop(() => this.#listener.close());
  }

  /** While this is false, changes may be going unheard. */
  get fresh(): boolean {
    return this.#listener.fresh;
  }

  onPolicyChange(listener: PolicyListener): void {
    this.#policyListeners.push(listener);
  }

  /**
   * Runs `check` now, and whenever the owner's approvals may have changed, until it gives a result.
   * Undefined once the time is up, the signal aborts or the service stops.
   */
  async watchApprovals<Result>(
    subject: Subject,
    { timeoutMs, signal }: { timeoutMs: number; signal: AbortSignal },
    check: () => Promise<Result | undefined>,
  ): Promise<Result | undefined> {
    const deadline = Date.now() + timeoutMs;
    const isOver = (): boolean => signal.aborted || this.#stopping.aborted || Date.now() >= deadline;
    const watcher = { subject, wake: (): void => undefined };
    this.#approvalWatchers.add(watcher);
    try {
      do {
        // Armed before the check, so that a change during it is not missed.
        const woken = new Promise<boolean>((resolve) => (watcher.wake = () => resolve(true)));
        const result = await check();
        if (result !== undefined) return result;
        let due = false;
        while (!due && !isOver()) due = (await Promise.race([woken, tick()])) || !this.fresh;
      } while (!isOver());
      return undefined;
    } finally {
      this.#approvalWatchers.delete(watcher);
    }
  }

  #announcePolicy(subject: Subject | undefined): void {
    for (const listener of this.#policyListeners) listener(subject);
  }

  #announceApprovals(subject: Subject | undefined): void {
    for (const watcher of this.#approvalWatchers) if ((subject ?? watcher.subject) === watcher.subject) watcher.wake();
  }
}

const tick = (): Promise<boolean> => new Promise((resolve) => setTimeout(resolve, POLL_MS, false));
