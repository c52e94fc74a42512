import { LRUCache } from "lru-cache";
import { covers, type Logouts, type LogoutScope } from "./logouts.ts";

const MAX_ENTRIES = 20_000;
const MAX_CHARACTERS = 32 * 1024 * 1024;

/** Verified logins, by token or cookie. An entry is dropped as soon as a logout may apply to it. */
export class LoginCache<Login extends LogoutScope & { accessToken: string }> {
  readonly #logouts: Logouts;
  readonly #loading = new Map<string, Promise<Login>>();
  readonly #entries = new LRUCache<string, Login>({
    max: MAX_ENTRIES,
    maxSize: MAX_CHARACTERS,
    sizeCalculation: (login) => login.accessToken.length,
  });

  constructor(logouts: Logouts) {
    this.#logouts = logouts;
    logouts.on("stale", (scope) => {
      // A load under way may have read the database before the logout, so its result must not be shared or cached.
      this.#loading.clear();
      const stale = [...this.#entries].filter(([, login]) => covers(scope, login));
      for (const [key] of stale) this.#entries.delete(key);
    });
  }

  get(key: string): Login | undefined {
    return this.#logouts.listening ? this.#entries.get(key) : undefined;
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }

  /** Calls that overlap share one load. */
  async load(key: string, read: () => Promise<Login>): Promise<Login> {
    const shared = this.#loading.get(key);
    if (shared) return shared;
    const loading = read();
    this.#loading.set(key, loading);
    try {
      const login = await loading;
      if (this.#loading.get(key) === loading) this.#entries.set(key, login);
      return login;
    } finally {
      if (this.#loading.get(key) === loading) this.#loading.delete(key);
    }
  }
}
