import { effectsOf } from "../../scripts/chaos/recovery.ts";

const MAX_VIOLATIONS = 5;

const seconds = (ms) => (Number.isFinite(ms) ? `${(Math.max(ms, 0) / 1000).toFixed(1)} s` : "never");

export function printEffects(fault, attempts) {
  const effects = effectsOf(fault, attempts);
  const recoveryMs = Math.max(...effects.map((effect) => effect.recoveryMs));
  console.log(`  Lasted ${seconds(fault.restoredAt - fault.start)}. Recovered after that: ${seconds(recoveryMs)}`);
  const broken = effects.filter(({ failures, recoveryMs }) => Object.keys(failures).length > 0 || recoveryMs > 0);
  for (const { activity, attempts, failures, recoveryMs } of broken) {
    const reasons = Object.entries(failures).map(([reason, count]) => `${count} ${reason}`);
    console.log(`    ${activity.padEnd(24)}${seconds(recoveryMs).padStart(7)}  of ${attempts}: ${reasons.join(", ")}`);
  }
  const sound = effects.filter((effect) => !broken.includes(effect)).map(({ activity }) => activity);
  console.log(`    No failure in: ${broken.length === 0 ? "anything" : sound.join(", ")}`);
}

/** A rule that had nothing to check fails too. */
const holds = ({ checked, violations }) => checked > 0 && violations.length === 0;

/** Broken rules come last, where the end of a log shows them. */
export function printVerdicts(verdicts) {
  console.log();
  for (const verdict of verdicts.toSorted((one, other) => holds(other) - holds(one))) {
    const { text, checked, violations } = verdict;
    if (!holds(verdict)) process.exitCode = 1;
    console.log(`${holds(verdict) ? "✓" : "✗"} ${text} (${checked} checked)`);
    const distinct = [...new Set(violations)];
    for (const violation of distinct.slice(0, MAX_VIOLATIONS)) console.log(`    ${violation}`);
    if (distinct.length > MAX_VIOLATIONS) console.log(`    and ${distinct.length - MAX_VIOLATIONS} more`);
  }
}
