// What a run of e2e/chaos records. Times are Unix milliseconds. An object's name is `<user>-<anything>`.

export interface Span {
  start: number;
  end: number;
}

export type Kind = "instance" | "credential" | "schedule";

/** `v1`, `v2` and so on, with ` withdrawn` for a credential that no instance may use. Null when the object is absent. */
export type State = string | null;

export interface Write extends Span {
  user: string;
  kind: Kind;
  name: string;
  state: State;
  /** After a 5xx or no answer, it is unknown whether the write was made. */
  outcome: "acknowledged" | "refused" | "unknown";
}

/** A list that was answered. */
export interface Read extends Span {
  user: string;
  kind: Kind;
  seen: Record<string, string>;
  /** Made after all had come to rest, so it may not lag at all. */
  settled?: boolean;
}

/** A try at another user's object. */
export interface Trespass {
  user: string;
  action: string;
  name: string;
  /** `ok`, or the reason for the failure. */
  outcome: string;
}

/** An agent's request through the proxy, and the credential that its destination got. */
export interface Call extends Span {
  user: string;
  injected: { name: string; state: string } | null;
}

/** A start of a schedule's command, as the agent saw it. */
export interface Run {
  schedule: string;
  occurrence: string;
}

/** One try at something that should work, such as logging in. */
export interface Attempt extends Span {
  activity: string;
  user: string;
  /** `ok`, or the reason for the failure. */
  outcome: string;
}

export interface Fault {
  name: string;
  start: number;
  /** When the dependency could be used again. */
  restoredAt: number;
  watchedUntil: number;
}

/** What Kubernetes and OneCLI hold for the run's users at the end. `of` is an instance's key or id. */
export interface Inventory {
  instances: { owner: string; id: string; key: string; deleting: boolean }[];
  parts: { kind: string; name: string; owner: string; of: string }[];
}

export interface History {
  writes: Write[];
  reads: Read[];
  trespasses: Trespass[];
  calls: Call[];
  runs: Run[];
  attempts: Attempt[];
  faults: Fault[];
  inventory: Inventory;
}

export function emptyHistory(): History {
  const inventory = { instances: [], parts: [] };
  return { writes: [], reads: [], trespasses: [], calls: [], runs: [], attempts: [], faults: [], inventory };
}
