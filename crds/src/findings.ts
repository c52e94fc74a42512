/** One thing to tell the writer of a manifest. */
export interface Finding {
  /** A path such as `env[0].name`. Empty when the finding is about the whole. */
  field: string;
  /** Reads on from the field's name: "is required". */
  message: string;
}

/** `value` is there exactly when there are no faults. Warnings never withhold it. */
export interface Parsed<Value> {
  value: Value | undefined;
  faults: Finding[];
  warnings: Finding[];
}

const MAX_DESCRIBED = 10;
const MAX_QUOTED = 60;

export function refused(field: string, message: string): Parsed<never> {
  return { value: undefined, faults: [{ field, message }], warnings: [] };
}

export function describeFinding({ field, message }: Finding): string {
  return field ? `${field}: ${message}` : message;
}

/** One line of bounded length, for a status, an Event or a refusal. */
export function describeFindings(findings: readonly Finding[]): string {
  const more = findings.length - MAX_DESCRIBED;
  const described = findings.slice(0, MAX_DESCRIBED).map(describeFinding);
  return [...described, ...(more > 0 ? [`and ${more} more`] : [])].join("; ");
}

/** A user's text, made short and free of control characters for use in a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED).toWellFormed()}…` : text);
}

export function formatPath(path: readonly PropertyKey[]): string {
  const parts = path.map((part) => {
    if (typeof part === "number") return `[${part}]`;
    return /^[\w./-]{1,100}$/.test(String(part)) ? `.${String(part)}` : `[${quote(String(part))}]`;
  });
  return parts.join("").replace(/^\./, "");
}
