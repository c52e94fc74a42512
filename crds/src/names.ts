/** A StatefulSet with a longer name is accepted, but never gets a pod. */
const MAX_INSTANCE_NAME_LENGTH = 52;
export const MAX_OBJECT_NAME_LENGTH = 253;

export const OBJECT_NAME = /^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$/;

export const INSTANCE_NAME_RULE = `must be at most ${MAX_INSTANCE_NAME_LENGTH} lower-case letters, digits and "-", starting with a letter and not ending with "-"`;
export const OBJECT_NAME_RULE = `must be at most ${MAX_OBJECT_NAME_LENGTH} lower-case letters, digits, "-" and ".", starting and ending with a letter or digit`;

/** The name of a schedule, template or tenant. Only a name that passes is safe in an API path. */
export function isObjectName(name: string): boolean {
  return name.length <= MAX_OBJECT_NAME_LENGTH && OBJECT_NAME.test(name);
}

/** Stricter, because an instance also names a StatefulSet and its pod's host. */
export function isInstanceName(name: string): boolean {
  return name.length <= MAX_INSTANCE_NAME_LENGTH && /^[a-z]([-a-z0-9]*[a-z0-9])?$/.test(name);
}

/** Not empty, though Kubernetes allows that. Only a value that passes is safe in a label selector. */
export function isLabelValue(value: string): boolean {
  return /^[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$/.test(value);
}

export function isInstanceKey(key: string): boolean {
  return /^[0-9a-f]{32}$/.test(key);
}

export const podNameOf = (instance: string): string => `${instance}-0`;

function randomHex(bytes: number): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(bytes)), (byte) => byte.toString(16).padStart(2, "0")).join(
    "",
  );
}

export const newInstanceKey = (): string => randomHex(16);
export const newInstanceName = (hex = randomHex(4)): string => `inst-${hex.slice(0, 8)}`;
export const newScheduleName = (hex = randomHex(4)): string => `sched-${hex.slice(0, 8)}`;
