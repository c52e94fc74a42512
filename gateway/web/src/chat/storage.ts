// What the user has written and not yet sent. It is kept in the browser, for each user, until they log out.
import { Observable } from "./observable.ts";

const PREFIX = "humr-chat:";
const KEPT_MS = 30 * 24 * 3600_000;

const open = new Map<string, Observable<unknown>>();

function read(key: string): { at?: number; value?: unknown } {
  try {
    return (JSON.parse(localStorage.getItem(key) ?? "{}") as object | null) ?? {};
  } catch {
    return {};
  }
}

/** A value that outlives the page, and that all tabs share. Undefined removes it. */
export interface Stored<Value> extends Pick<Observable<Value | undefined>, "get" | "subscribe"> {
  /** Returns false if the browser has no room, in which case only this page has the value. */
  set: (value: Value | undefined) => boolean;
}

export function stored<Value>(userId: string, ...path: string[]): Stored<Value> {
  const key = PREFIX + [userId, ...path].join(":");
  if (open.size === 0) addEventListener("storage", ({ key }) => key && open.get(key)?.set(read(key).value));
  const observable = open.get(key) ?? new Observable(read(key).value);
  open.set(key, observable);
  return {
    get: observable.get as () => Value | undefined,
    subscribe: observable.subscribe,
    set(value) {
      observable.set(value);
      try {
        if (value === undefined) localStorage.removeItem(key);
        else localStorage.setItem(key, JSON.stringify({ at: Date.now(), value }));
        return true;
      } catch {
        localStorage.removeItem(key);
        return false;
      }
    },
  };
}

/** Removes all drafts, or all but the recent ones of that user. */
export function forgetDrafts(exceptOf?: string): void {
  for (const key of Object.keys(localStorage).filter((each) => each.startsWith(PREFIX))) {
    const isKept = exceptOf !== undefined && key.startsWith(`${PREFIX}${exceptOf}:`);
    if (!isKept || Date.now() - (read(key).at ?? 0) > KEPT_MS) localStorage.removeItem(key);
  }
}
