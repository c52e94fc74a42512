import type { KubeObject } from "@humr/lib/kube/resources";
import { LRUCache } from "lru-cache";
import type { View } from "./views.ts";

const META = "meta.k8s.io/v1";
const UNITS = [
  ["d", 86_400],
  ["h", 3600],
  ["m", 60],
] as const;

/** By UID and version. A row needs its spec parsed, which for a large one blocks the event loop. */
const knownCells = new LRUCache<string, string[]>({
  max: 10_000,
  maxSize: 4 * 1024 * 1024,
  sizeCalculation: (cells) => 1 + cells.join("").length,
});

export interface TableOptions {
  /** How much of each object a row carries. kubectl reads its labels there, and sorts by its fields. */
  includeObject: string | null;
  resourceVersion: string | undefined;
  now?: number;
}

/** Whether the client prefers a table, as `kubectl get` does. */
export function wantsTable(accept = ""): boolean {
  const parameters = (accept.split(",", 1)[0] ?? "").split(";").map((parameter) => parameter.trim());
  return ["as=Table", "g=meta.k8s.io", "v=v1"].every((parameter) => parameters.includes(parameter));
}

function formatAge(created: string | undefined, now: number): string {
  if (!created) return "<unknown>";
  const seconds = Math.max(0, (now - Date.parse(created)) / 1000);
  const [unit, size] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ["s", 1];
  return `${Math.floor(seconds / size)}${unit}`;
}

function cellsOf(view: View, object: KubeObject): string[] {
  const { uid, resourceVersion } = object.metadata;
  const key = uid && resourceVersion && `${uid}/${resourceVersion}`;
  const known = key && knownCells.get(key);
  if (known) return known;
  // Copied, since a cached substring would keep the whole spec in memory.
  const cells = structuredClone(view.cells(object).map((cell) => String(cell ?? "")));
  if (key) knownCells.set(key, cells);
  return cells;
}

export function buildTable(view: View, objects: readonly KubeObject[], options: TableOptions): object {
  const { includeObject, resourceVersion, now = Date.now() } = options;
  const column = (name: string, priority: number): object => {
    return { name, type: "string", format: name === "Name" ? "name" : "", description: "", priority };
  };
  const rows = objects.map((object) => {
    const { metadata } = object;
    const cells = cellsOf(view, object);
    const partial =
      includeObject === "None" ? undefined : { kind: "PartialObjectMetadata", apiVersion: META, metadata };
    const { kind, apiVersion } = view.resource;
    return {
      cells: [metadata.name, ...cells.toSpliced(view.columns.length, 0, formatAge(metadata.creationTimestamp, now))],
      object: includeObject === "Object" ? { kind, apiVersion, ...object } : partial,
    };
  });
  const columnDefinitions = [
    ...["Name", ...view.columns, "Age"].map((name) => column(name, 0)),
    ...view.wideColumns.map((name) => column(name, 1)),
  ];
  return { kind: "Table", apiVersion: META, metadata: { resourceVersion }, columnDefinitions, rows };
}
