// The rules that a history must keep, whatever broke while it was recorded.
import type { History, Inventory, Kind, State } from "./history.ts";
import { indexObjects } from "./objects.ts";
import { effectsOf, RECOVERY_BOUND_MS } from "./recovery.ts";

/** The promise of docs/credentials.md. */
const REVOCATION_BOUND_MS = 1000;

/** Credentials are read from the database. The rest comes from a watch, whose lag is a matter of recovery. */
const READ_LAG_MS: Record<Kind, number> = {
  credential: 0,
  instance: 2 * RECOVERY_BOUND_MS,
  schedule: 2 * RECOVERY_BOUND_MS,
};

const PARTS_OF_EVERY_INSTANCE = ["StatefulSet", "Secret", "agent"];

export interface Verdict {
  /** How many observations could have broken the rule. With none, it has not been shown to hold. */
  checked: number;
  violations: string[];
}

const timeOf = (ms: number): string => new Date(ms).toISOString();
const isOwn = (user: string, name: string): boolean => name.startsWith(`${user}-`);

function checkIsolation({ reads, calls, trespasses }: History): Verdict {
  const seen = reads.flatMap(({ user, kind, seen }) =>
    Object.keys(seen)
      .filter((name) => !isOwn(user, name))
      .map((name) => `${user} saw the ${kind} ${name}`),
  );
  const used = calls.flatMap(({ user, injected }) =>
    injected && !isOwn(user, injected.name) ? [`${user}'s agent used the credential ${injected.name}`] : [],
  );
  const allowed = trespasses.filter(({ outcome }) => outcome === "ok");
  return {
    checked: trespasses.filter(({ outcome }) => ["ok", "NotFound"].includes(outcome)).length,
    violations: [...seen, ...used, ...allowed.map(({ user, action, name }) => `${user} could ${action} ${name}`)],
  };
}

function checkDurability({ writes, reads, calls }: History): Verdict {
  const objectsOf = indexObjects(writes);
  // By object, so that one loss is reported once.
  const lost = new Map<string, string>();
  const report = (name: string, text: string): unknown => lost.has(name) || lost.set(name, text);
  for (const read of reads) {
    for (const [name, object] of objectsOf(read.user, read.kind)) {
      const seen = read.seen[name] ?? null;
      if (object.canShow((state) => state === seen, read, read.settled ? 0 : READ_LAG_MS[read.kind])) continue;
      report(name, `The ${read.kind} ${name} was ${seen ?? "missing"} at ${timeOf(read.start)}`);
    }
  }
  const isUnusable = (state: State): boolean => state === null || state.endsWith(" withdrawn");
  for (const call of calls.filter(({ injected }) => !injected)) {
    for (const [name, object] of objectsOf(call.user, "credential")) {
      if (object.canShow(isUnusable, call, REVOCATION_BOUND_MS)) continue;
      report(name, `The credential ${name} was granted but not injected at ${timeOf(call.start)}`);
    }
  }
  const isReadBack = reads.some(({ settled }) => settled);
  const acknowledged = writes.filter(({ outcome }) => outcome === "acknowledged");
  return { checked: isReadBack ? acknowledged.length : 0, violations: [...lost.values()] };
}

function checkRevocation({ writes, calls }: History): Verdict {
  const objectsOf = indexObjects(writes);
  const violations = calls.flatMap((call) => {
    const { user, injected, start } = call;
    if (!injected || !isOwn(user, injected.name)) return [];
    const credential = objectsOf(user, "credential").get(injected.name);
    if (credential?.canShow((state) => state === injected.state, call, REVOCATION_BOUND_MS)) return [];
    return [`The revoked credential ${injected.name} ${injected.state} was injected at ${timeOf(start)}`];
  });
  return { checked: calls.filter(({ injected }) => injected).length, violations };
}

function checkRunsOnce({ runs }: History): Verdict {
  const starts = Map.groupBy(runs, ({ schedule, occurrence }) => `The occurrence ${occurrence} of ${schedule}`);
  const repeated = [...starts].filter(([, each]) => each.length > 1);
  return { checked: runs.length, violations: repeated.map(([what, each]) => `${what} ran ${each.length} times`) };
}

export function checkOrphans({ inventory: { instances, parts } }: Pick<History, "inventory">): Verdict {
  const belongs = (part: Inventory["parts"][number], { owner, id, key }: Inventory["instances"][number]): boolean =>
    part.owner === owner && [id, key].includes(part.of);
  const orphans = parts.filter((part) => !instances.some((instance) => belongs(part, instance)));
  const unfinished = instances.flatMap((instance) => {
    if (instance.deleting) return [`The instance ${instance.id} is stuck in deletion`];
    const kinds = parts.filter((part) => belongs(part, instance)).map(({ kind }) => kind);
    const missing = PARTS_OF_EVERY_INSTANCE.filter((kind) => !kinds.includes(kind));
    return missing.map((kind) => `The instance ${instance.id} has no ${kind}`);
  });
  return {
    checked: parts.length,
    violations: [...orphans.map(({ kind, name }) => `The ${kind} ${name} has no instance`), ...unfinished],
  };
}

function checkRecovery({ faults, attempts }: History): Verdict {
  const effects = faults.flatMap((fault) => effectsOf(fault, attempts).map((effect) => ({ fault, ...effect })));
  const late = effects.filter(({ recoveryMs }) => recoveryMs > RECOVERY_BOUND_MS);
  return {
    checked: effects.length,
    violations: late.map(({ fault, activity }) => `"${activity}" did not work within the bound after ${fault.name}`),
  };
}

export const RULES = {
  isolation: { text: "No user sees or uses what is another's", check: checkIsolation },
  durability: { text: "No acknowledged write is lost", check: checkDurability },
  revocation: { text: "No credential is injected a second after its revocation", check: checkRevocation },
  once: { text: "No occurrence of a schedule runs twice", check: checkRunsOnce },
  orphans: { text: "Nothing is orphaned", check: checkOrphans },
  recovery: { text: "Everything recovers within 30 seconds of its dependency", check: checkRecovery },
};
