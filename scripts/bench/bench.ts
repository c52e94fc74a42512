/** A limit that a figure must keep to. */
export type Target = { atLeast: number } | { atMost: number };

export interface Figure {
  key: string;
  /** One a round. The figure is their median. */
  samples: number[];
  /** Without one, the figure only helps to explain the others. */
  target?: Target;
  /** The suites that have a part in it, and did not report one. Their parts could only make it worse. */
  lacks?: string[];
}

/** What the runner gives each suite. A suite is a folder here whose `suite.ts` exports `run(bench)`. */
export interface Bench {
  /** For tuning: do less, and for a shorter time. */
  readonly quick: boolean;
  readonly rounds: number;
  /** Empty at the start, and removed at the end. */
  readonly directory: string;
  /** Whether any of these figures was asked for. */
  wants(...keys: string[]): boolean;
  report(figure: Figure): void;
  /** Runs when the suite or the attempt ends, however it ends. The last one given runs first. */
  defer(cleanup: () => unknown): void;
  /** Runs one measurement, and then what it deferred. If it fails the run does, but the suite goes on. */
  attempt(title: string, measure: () => Promise<void>): Promise<void>;
}
