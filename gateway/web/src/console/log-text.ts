export const MAX_LOG_CHARACTERS = 500_000;

// Built from text, since a pattern written with control characters is more often a mistake.
const ESC = "\u001B";
const ESCAPES = new RegExp(
  `${ESC}(\\[[0-?]*[ -/]*[@-~]?|\\][^\u0007${ESC}\\n]*(\u0007|${ESC}\\\\)?|[ -/]*[0-~]?)`,
  "g",
);

export interface LogText {
  text: string;
  /** Whether its start was dropped. */
  isCut: boolean;
}

/** Adds to a log, and drops its oldest lines once it is too long for a page. */
export function appendLog({ text, isCut }: LogText, more: string): LogText {
  const whole = text + more;
  if (whole.length <= MAX_LOG_CHARACTERS) return { text: whole, isCut };
  const kept = whole.slice(-MAX_LOG_CHARACTERS);
  return { text: kept.slice(kept.slice(0, -1).indexOf("\n") + 1), isCut: true };
}

/** How many lines there are, if they may be only the log's latest. `asked` is how many were asked for. */
export function countIfPartial({ text, isCut }: LogText, asked: number): number | undefined {
  const lines = text.replace(/\n$/, "").split("\n").length;
  return isCut || lines >= asked ? lines : undefined;
}

/** The lines that hold `filter`, without terminal escapes. Of a line that redrew itself, the last state is kept. */
export function showLog(log: string, filter: string): string {
  const wanted = filter.trim().toLowerCase();
  return log
    .replace(ESCAPES, "")
    .split("\n")
    .map((line) => line.split("\r").findLast(Boolean) ?? "")
    .filter((line) => line.toLowerCase().includes(wanted))
    .join("\n");
}
