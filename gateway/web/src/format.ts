import { formatAuthority } from "@humr/lib/authority";

const UNITS = [
  ["year", 365 * 86_400],
  ["month", 30 * 86_400],
  ["day", 86_400],
  ["hour", 3600],
  ["minute", 60],
] as const;

const relative = new Intl.RelativeTimeFormat("en", { numeric: "always" });
const dateTime = new Intl.DateTimeFormat(undefined, {
  month: "short",
  day: "numeric",
  hour: "numeric",
  minute: "2-digit",
  second: "2-digit",
});
const timeOfDay = new Intl.DateTimeFormat(undefined, { timeStyle: "short", timeZone: "UTC" });
const number = new Intl.NumberFormat(undefined, { maximumFractionDigits: 2 });

export const browserZone = dateTime.resolvedOptions().timeZone;

export const formatNumber = (value: number): string => number.format(value);
export const formatDateTime = (time: string | number): string => dateTime.format(new Date(time));
/** On the 12- or 24-hour clock, as the browser has it. */
export const formatTimeOfDay = (hour: number, minute: number): string =>
  timeOfDay.format(Date.UTC(2000, 0, 1, hour, minute));
export const plural = (count: number, noun: string): string =>
  `${formatNumber(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capitalize = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** `hostPattern` and `access_changed` as words. */
export const toWords = (name: string): string =>
  capitalize(
    name
      .replace(/([a-z])([A-Z])/g, "$1 $2")
      .replace(/[._]/g, " ")
      .toLowerCase(),
  );

export function formatRelative(timeMs: number, nowMs: number): string {
  const seconds = (timeMs - nowMs) / 1000;
  const [unit, size] = UNITS.find(([, length]) => Math.abs(seconds) >= length) ?? [];
  if (unit) return relative.format(Math.round(seconds / size), unit);
  // A server's clock that is a little ahead must not put the past in the future.
  return seconds > 15 ? "in under a minute" : "just now";
}

export function formatDuration(seconds: number): string {
  const [unit, size] = UNITS.slice(2).find(([, length]) => seconds >= length && seconds % length === 0) ?? [
    "second",
    1,
  ];
  return plural(seconds / size, unit);
}

/** Such as "40 ms", "2.5 s" or "4 min 10 s". */
export function formatElapsed(ms: number): string {
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 60_000) return `${formatNumber(Math.round(ms / 100) / 10)} s`;
  const seconds = Math.round(ms / 1000);
  return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), 4);
  return bytes === 0 ? "0" : `${formatNumber(bytes / 1024 ** power)} ${["B", "KiB", "MiB", "GiB", "TiB"][power] ?? ""}`;
}

/** As in a URL, and so as a rule takes it. */
export function formatHost({ host, port }: { host: string; port: number }): string {
  return formatAuthority({ host, port: port === 443 || port === 80 ? undefined : port });
}

/** The API's fields that a form calls something else, and the form's own name for one that it keeps differently. */
const LABELS: [path: RegExp, label: string, formPath?: string][] = [
  [/^hostPattern$/, "Host"],
  [/^pathPattern$/, "Path"],
  [/^injectionConfig\.(value|param)Format$/, "Format", "format"],
  [/^injectionConfig\.headerName$/, "Header name", "field"],
  [/^injectionConfig\.paramName$/, "Parameter name", "field"],
  [/^injectionConfig\.basicUsername$/, "User name", "field"],
  [/^envMappings\b/, "Placeholder variables", "envNames"],
  [/^env$/, "Environment variables"],
  [/^rateLimit$/, "Requests"],
  [/^timezone$/, "Time zone"],
  [/^instanceId$/, "Instance"],
  [/^templateName$/, "Template"],
];

/** A fault in a host or a path comes as a whole sentence, which names the one at fault first. */
function patternNamedIn(sentence: string): string | undefined {
  const noun = /\b(host|path)\b/.exec(sentence)?.[0];
  return noun && `${noun}Pattern`;
}

/** Turns the API's `hostPattern: …; env.0.name: …` into the fields at fault and a line for each. */
export function parseFaults(message: string): { path?: string; text: string }[] {
  return message.split(/; (?=[a-z][\w.[\]]*: )/).map((fault) => {
    const [, field, rest = ""] = /^([a-z][\w.[\]]*): (.*)$/s.exec(fault) ?? [];
    if (!field) return { path: patternNamedIn(fault), text: capitalize(fault) };
    const path = field.replace(/\[(\d+)\]/g, ".$1");
    const known = LABELS.find(([pattern]) => pattern.test(path));
    if (known) return { path: known[2] ?? path, text: `${known[1]}: ${rest}` };
    const label = path.replace(/^env\./, "variable.").replace(/\.(\d+)/g, (_, index) => ` ${Number(index) + 1}`);
    return { path, text: `${toWords(label)}: ${rest}` };
  });
}
