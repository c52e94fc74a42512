import { InvalidNameError } from "./errors.ts";

const DNS_LABEL = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/;
const LABEL_VALUE = /^[A-Za-z0-9]([-\w.]{0,61}[A-Za-z0-9])?$/;

/** A DNS subdomain name (RFC 1123), which every kind that we use requires. */
export function isObjectName(name: string): boolean {
  return name.length <= 253 && name.split(".").every((part) => DNS_LABEL.test(part));
}

/** Unchecked, `..` in a path would address the namespace, and an empty name the whole collection. */
export function checkName(name: string): string {
  if (!isObjectName(name)) throw new InvalidNameError("That is not a valid Kubernetes name");
  return name;
}

/** A selector that requires every label. Values are checked, so that none can add a term. */
export function selectLabels(labels: Record<string, string>): string {
  const terms = Object.entries(labels).map(([key, value]) => {
    if (!LABEL_VALUE.test(value)) throw new InvalidNameError(`That is not a valid value for the label ${key}`);
    return `${key}=${value}`;
  });
  return terms.join(",");
}

export type Query = Record<string, string | number | boolean | readonly string[] | undefined>;

export function withQuery(path: string, query: Query): string {
  const search = new URLSearchParams();
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values ?? []].flat()) search.append(name, String(value));
  }
  return search.size > 0 ? `${path}?${search.toString()}` : path;
}
