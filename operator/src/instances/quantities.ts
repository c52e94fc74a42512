import type { Amounts } from "@humr/crds/quota";
import type { Pod } from "@humr/lib/kube/resources";

export type Requests = Pick<Amounts, "cpu" | "memory">;

const SUFFIXES: Record<string, number> = {
  n: 1e-9,
  u: 1e-6,
  m: 1e-3,
  k: 1e3,
  M: 1e6,
  G: 1e9,
  T: 1e12,
  P: 1e15,
  E: 1e18,
};

/** Reads a quantity as the API server writes it, which is more forms than a template may use. */
export function readQuantity(quantity = "0"): number {
  const [, digits, suffix = "", binary] = /^(.*\d)([a-zA-Z]?)(i?)$/.exec(quantity) ?? [];
  const factor = binary ? 1024 ** ("KMGTPE".indexOf(suffix) + 1) : (SUFFIXES[suffix] ?? 1);
  return Number(digits) * factor || 0;
}

export function readRequests(spec: Pod["spec"]): Requests {
  const { requests, limits } = spec?.containers[0]?.resources ?? {};
  const asked = (name: string): number => readQuantity(requests?.[name] ?? limits?.[name]);
  return { cpu: Math.round(asked("cpu") * 1000), memory: Math.round(asked("memory")) };
}
