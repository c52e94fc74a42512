// Bounds an object's size beyond its spec. Every watch receives whole objects, so even unused data costs everybody.
import { quote, type Finding } from "./findings.ts";
import { SPEC_KEY, STATUS_KEY, type ConfigMap } from "./labels.ts";

const MAX_EXTRA_BYTES = 32 * 1024;
/** What a wake or a restart adds, with its entry in `managedFields`. */
const REQUEST_BYTES = 1024;
/** `kubectl apply` keeps the whole manifest here. Kubernetes holds it to 256 KiB. */
const LAST_APPLIED = "kubectl.kubernetes.io/last-applied-configuration";

interface Part {
  field: string;
  bytes: number;
}

const sizeOf = (value: unknown): number => new TextEncoder().encode(JSON.stringify(value)).length;
const total = (parts: Part[]): number => parts.reduce((sum, { bytes }) => sum + bytes, 0);
const inKiB = (bytes: number): string => `${Math.ceil(bytes / 1024)} KiB`;

/** All but the spec, which has a bound of its own, kubectl's copy of it, and the operator's status. */
function listExtras({ metadata: { annotations, ...metadata } = {}, data, binaryData }: ConfigMap): Part[] {
  const entriesOf = (field: string, map: Record<string, string> = {}, except: string[] = []): Part[] =>
    Object.entries(map)
      .filter(([key]) => !except.includes(key))
      .map((entry) => ({ field: `${field}[${quote(entry[0])}]`, bytes: sizeOf(entry) }));
  return [
    ...entriesOf("data", data, [SPEC_KEY, STATUS_KEY]),
    ...entriesOf("binaryData", binaryData),
    ...entriesOf("metadata.annotations", annotations, [LAST_APPLIED]),
    ...Object.entries(metadata).map(([name, value]) => ({ field: `metadata.${name}`, bytes: sizeOf(value) })),
  ];
}

/**
 * Refuses an instance or schedule that is too large, naming its largest part. One that is already `stored` too large
 * may still grow by a wake's annotation, so that it can be used, edited and cut down.
 */
export function checkSize(configMap: ConfigMap, stored?: ConfigMap): Finding | undefined {
  const parts = listExtras(configMap);
  const bytes = total(parts);
  const before = stored ? total(listExtras(stored)) : 0;
  if (bytes <= (before > MAX_EXTRA_BYTES ? before + REQUEST_BYTES : MAX_EXTRA_BYTES)) return undefined;
  const largest = parts.reduce((one, other) => (other.bytes > one.bytes ? other : one));
  const rule = `Besides ${SPEC_KEY}, the ConfigMap may hold ${inKiB(MAX_EXTRA_BYTES)}, and this one holds ${inKiB(bytes)}`;
  return { field: largest.field, message: `takes ${inKiB(largest.bytes)}. ${rule}` };
}
