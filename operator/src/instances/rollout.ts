import { follow, subscribe, type Context } from "../context.ts";
import { digest } from "../digest.ts";
import { podOf, workloadOf } from "./identity.ts";
import type { Instance } from "./instance.ts";
import type { AgentPod } from "./pod.ts";
import { START_TIMEOUT_MS } from "./status.ts";

interface Line {
  /** Instances whose pod is being replaced, each with the timer that ends its turn. */
  turns: Map<string, NodeJS.Timeout>;
  waiting: Set<string>;
}

const ownersInputs = ({ spec, restartRequested }: Instance): unknown => [
  spec?.templateName,
  spec?.env,
  restartRequested,
];

/**
 * Paces the replacement of Ready pods, so that a template's edit takes only a few down at a time. A turn ends when the
 * new pod is Ready, or has had its time to start: an owner whose agent never comes up must not stop everyone's update.
 */
export class Rollout {
  readonly #caches: Context["caches"];
  readonly #size: number;
  /** By the template's name. */
  readonly #lines = new Map<string, Line>();
  /** By instance, the UID of a pod that its owner has asked to have replaced. */
  readonly #asked = new Map<string, string>();
  /** Called with a waiting instance when its turn has come. */
  onTurn: (name: string) => void = () => undefined;

  constructor({ caches, config, signal }: Pick<Context, "caches" | "config" | "signal">) {
    this.#caches = caches;
    this.#size = config.ROLLOUT_PODS;
    subscribe(caches.instances, signal, (name, now, before) => {
      const pod = now && before && podOf(now, caches);
      if (pod && digest(ownersInputs(now)) !== digest(ownersInputs(before))) this.#asked.set(name, pod.uid);
    });
    follow(caches.workloads, signal, ({ name }) => this.#review(name));
    follow(caches.pods, signal, ({ name, instance }) => {
      if (caches.pods.get(name)?.uid !== this.#asked.get(instance)) this.#asked.delete(instance);
      this.#review(instance);
    });
    signal.addEventListener("abort", () => {
      for (const { turns } of this.#lines.values()) for (const timer of turns.values()) clearTimeout(timer);
    });
  }

  /** Whether an outdated pod may go now. One that serves nobody, or whose owner made the change, does not wait. */
  admit(name: string, templateName: string, pod: AgentPod): boolean {
    if (pod.readySinceMs === undefined || this.#asked.get(name) === pod.uid) return true;
    const line: Line = this.#lines.get(templateName) ?? { turns: new Map(), waiting: new Set() };
    this.#lines.set(templateName, line);
    if (line.turns.has(name)) return true;
    if (line.turns.size < this.#size) this.#begin(name, templateName, line);
    else line.waiting.add(name);
    return line.turns.has(name);
  }

  #begin(name: string, templateName: string, line: Line): void {
    const timer = setTimeout(() => this.#end(name, templateName, line), START_TIMEOUT_MS);
    line.turns.set(name, timer.unref());
  }

  #end(name: string, templateName: string, line: Line): void {
    clearTimeout(line.turns.get(name));
    line.turns.delete(name);
    line.waiting.delete(name);
    for (const next of line.waiting) {
      if (line.turns.size >= this.#size) break;
      line.waiting.delete(next);
      this.#begin(next, templateName, line);
      this.onTurn(next);
    }
    if (line.turns.size === 0) this.#lines.delete(templateName);
  }

  #review(name: string): void {
    for (const [templateName, line] of this.#lines) {
      if ((line.turns.has(name) || line.waiting.has(name)) && this.#isDone(name)) this.#end(name, templateName, line);
    }
  }

  #isDone(name: string): boolean {
    const instance = this.#caches.instances.get(name);
    const workload = instance && workloadOf(instance, this.#caches);
    if (!instance || !workload?.replicas) return true;
    const pod = podOf(instance, this.#caches);
    return pod?.readySinceMs !== undefined && pod.revision === workload.revision;
  }
}
