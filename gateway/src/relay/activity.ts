import { ACTIVITY_HOLDS_MS, lastActivityMs } from "@humr/crds/instance-status";
import { ANNOTATION } from "@humr/crds/labels";
import type { Service } from "@humr/lib/service";
import { reportError } from "../errors.ts";
import type { Cluster } from "../resources/cluster.ts";
import type { User } from "../resources/owned-store.ts";

const RENEW_AFTER_MS = ACTIVITY_HOLDS_MS / 2;
const SWEEP_MS = 5000;

interface Use {
  user: User;
  id: string;
  open: number;
  sinceSweep: boolean;
  /** Set while a write is under way that wakes the instance or may race with its falling asleep. */
  waking: Promise<void> | undefined;
  renewing: boolean;
}

export interface Hold {
  /** To be awaited before the pod is used. It never rejects, and a write that failed is tried again. */
  waking: Promise<void> | undefined;
  release: () => void;
}

/** Keeps instances in use awake by renewing `humr.ai/last-activity`. One replica's renewal spares the others theirs. */
export class Activity {
  readonly #instances: Cluster["instances"];
  readonly #service: Service;
  readonly #uses = new Map<string, Use>();

  constructor({ instances }: Pick<Cluster, "instances">, service: Service) {
    this.#instances = instances;
    this.#service = service;
    const timer = setInterval(() => this.#sweep(), SWEEP_MS);
    service.onStop(() => clearInterval(timer));
  }

  /** Wakes the user's instance, and keeps it awake until released. */
  hold(user: User, id: string): Hold {
    const key = `${user.owner.label}/${id}`;
    const known = this.#uses.get(key);
    const use = known ?? { user, id, open: 0, sinceSweep: true, waking: undefined, renewing: false };
    if (!known) this.#renewIfDue(use);
    this.#uses.set(key, use);
    use.open++;
    use.sinceSweep = true;
    return { waking: use.waking, release: () => (use.open -= 1) };
  }

  #sweep(): void {
    for (const [key, use] of this.#uses) {
      if (use.open > 0 || use.sinceSweep) this.#renewIfDue(use);
      else this.#uses.delete(key);
      use.sinceSweep = false;
    }
  }

  #renewIfDue(use: Use): void {
    const instance = this.#instances.cache.get(use.id);
    const ageMs = Math.abs(Date.now() - (lastActivityMs(instance?.metadata) ?? 0));
    if (use.renewing || instance?.spec?.desiredState !== "running" || ageMs < RENEW_AFTER_MS) return;
    const renewal = this.#renew(use);
    if (use.open === 0 && ageMs >= ACTIVITY_HOLDS_MS) use.waking = renewal;
  }

  async #renew(use: Use): Promise<void> {
    use.renewing = true;
    try {
      const annotations = { [ANNOTATION.lastActivity]: new Date().toISOString() };
      await this.#instances.update(use.user, use.id, () => ({ annotations }));
    } catch (error) {
      reportError(error, this.#service.logger, { instance: use.id });
    }
    use.renewing = false;
    use.waking = undefined;
  }
}
