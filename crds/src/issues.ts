/** The validator's findings in plain words. Each reads on from its field's name, and none quotes a value. */
import type { z } from "zod";
import { quote } from "./findings.ts";

type Issue = z.core.$ZodRawIssue;
type Limit = Extract<Issue, { code: "too_big" | "too_small" }>;

const KINDS: Partial<Record<string, string>> = {
  array: "a list",
  boolean: "true or false",
  date: "a date",
  int: "a whole number",
  number: "a number",
  object: "a map",
  record: "a map",
  string: "text",
  tuple: "a list",
};
const UNITS: Partial<Record<string, string>> = { string: " characters", array: " items" };
const FORMATS: Partial<Record<string, string>> = {
  datetime: "a time such as 2030-01-31T09:00:00Z",
  date: "a date such as 2030-01-31",
  email: "an e-mail address",
  guid: "an id as Humr gave it",
  uuid: "an id as Humr gave it",
  url: "a URL",
};

function explainLimit(issue: Limit): string {
  const unit = UNITS[issue.origin] ?? "";
  const isStrict = issue.inclusive === false;
  if (issue.code === "too_big") return `must be ${isStrict ? "less than" : "at most"} ${issue.maximum}${unit}`;
  if (unit && issue.minimum === 1) return "cannot be empty";
  return `must be ${isStrict ? "more than" : "at least"} ${issue.minimum}${unit}`;
}

function explainGiven(issue: Issue): string {
  switch (issue.code) {
    case "invalid_type":
      return `must be ${KINDS[issue.expected] ?? issue.expected}`;
    case "too_big":
    case "too_small":
      return explainLimit(issue);
    case "not_multiple_of":
      return `must be a multiple of ${issue.divisor}`;
    case "invalid_format":
      return `must be ${FORMATS[issue.format] ?? "in the form that the manual gives"}`;
    case "unrecognized_keys":
      return `has no field ${issue.keys.slice(0, 3).map(quote).join(" or ")}`;
    case "invalid_key":
      return `has a name that ${issue.issues[0]?.message ?? "is not allowed"}`;
    default:
      return "is not one of the values that it can take";
  }
}

export function explainIssue(issue: Issue): string {
  const missing = issue.input === undefined;
  if (issue.code !== "invalid_value") return missing ? "is required" : explainGiven(issue);
  return `${missing ? "is required and " : ""}must be ${issue.values.map(String).join(" or ")}`;
}
