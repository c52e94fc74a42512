import type { IncomingMessage } from "node:http";
import type { Owner, OwnerLabel } from "@humr/crds/owner";
import type { Subject } from "@humr/crds/subject";
import { parseBearer } from "@humr/lib/http";
import { ApiError, toApiError, unavailable } from "../errors.ts";
import { SESSION_COOKIE, type Cookies } from "./cookies.ts";
import type { Login, Logins } from "./logins.ts";
import type { Logouts } from "./logouts.ts";

const CALLER = Symbol("caller");
const RECHECK_EVERY_MS = 500;
/** How long a connection stays open while an outage keeps its login from being checked. */
const UNCHECKED_LIMIT_MS = 60_000;

/** The verified user behind a request. */
export interface Caller {
  /** Who makes the call. */
  readonly subject: Subject;
  /** Whose objects the call reaches, and whose limits it counts against. */
  readonly owner: Owner;
  readonly via: "bearer" | "cookie";
  /** Checks the login again, and gives its current token. Rejects as `authenticate` does. */
  login(): Promise<Login>;
  /**
   * For whatever outlasts a request. Calls the listener once, within a second, when the caller must be cut off: after
   * a logout, a suspension or the expiry of a bearer token, or because this replica stops. Returns a function that
   * cancels it, which must be called when the connection closes.
   */
  onEnd(listener: (why: ApiError) => void): () => void;
}

interface Watch {
  check: () => Promise<unknown>;
  listener: (why: ApiError) => void;
  checking: boolean;
  confirmedAt: number;
}

interface Dependencies {
  logins: Logins;
  logouts: Logouts;
  cookies: Cookies;
  publicUrl: string;
  requiredRole: string | undefined;
  isSuspended: (ownerLabel: OwnerLabel) => boolean;
  stopping: AbortSignal;
}

export class Authenticator {
  readonly #dependencies: Dependencies;
  readonly #watches = new Set<Watch>();

  constructor(dependencies: Dependencies) {
    this.#dependencies = dependencies;
    const timer = setInterval(() => this.#recheckAll(), RECHECK_EVERY_MS);
    dependencies.logouts.on("stale", () => setImmediate(() => this.#recheckAll()));
    dependencies.stopping.addEventListener("abort", () => {
      clearInterval(timer);
      for (const watch of this.#watches) this.#end(watch, unavailable("This server"));
    });
  }

  /**
   * Who sent this request or upgrade, by bearer token or else by cookie. Each request is checked once.
   * @throws ApiError: LoginRequired, CrossOrigin, RoleRequired, Suspended, Unavailable or Misconfigured.
   */
  authenticate(request: IncomingMessage & { [CALLER]?: Promise<Caller> }): Promise<Caller> {
    return (request[CALLER] ??= this.#identify(request));
  }

  async #identify(request: IncomingMessage): Promise<Caller> {
    const { via, find } = this.#proofOf(request);
    const login = async (): Promise<Login> => {
      try {
        return this.admit(await find());
      } catch (error) {
        throw toApiError(error);
      }
    };
    const { sub: subject, owner } = await login();
    return { subject, owner, via, login, onEnd: (listener) => this.#watch(login, listener) };
  }

  /** Refuses an authenticated user who lacks the required role or is suspended. */
  admit(login: Login): Login {
    const { requiredRole, isSuspended } = this.#dependencies;
    if (requiredRole && !login.roles.includes(requiredRole)) {
      throw new ApiError("RoleRequired", `You need the role "${requiredRole}". Ask your administrator for it.`);
    }
    if (isSuspended(login.owner.label)) {
      throw new ApiError("Suspended", "Your account is suspended. Ask your administrator why.");
    }
    return login;
  }

  /** The CSRF check. A browser sends our cookie for any page, but adds that page's `Origin` to writes and WebSockets. */
  requireSameOrigin({ method, headers }: IncomingMessage): void {
    const { publicUrl } = this.#dependencies;
    const onlyReads = (method === "GET" || method === "HEAD") && headers.upgrade === undefined;
    if (headers.origin === publicUrl || (onlyReads && headers.origin === undefined)) return;
    throw new ApiError("CrossOrigin", `With the login cookie, this request needs the header "Origin: ${publicUrl}".`);
  }

  #proofOf(request: IncomingMessage): { via: Caller["via"]; find: () => Login | Promise<Login> } {
    const { logins, cookies } = this.#dependencies;
    const token = parseBearer(request.headers.authorization);
    if (token) return { via: "bearer", find: () => logins.ofBearer(token) };
    const cookie = cookies.get(request, SESSION_COOKIE);
    if (!cookie) throw new ApiError("LoginRequired", "Log in, or send a bearer token.");
    this.requireSameOrigin(request);
    return { via: "cookie", find: () => logins.ofCookie(cookie) };
  }

  #watch(check: Watch["check"], listener: Watch["listener"]): () => void {
    const watch = { check, listener, checking: false, confirmedAt: Date.now() };
    this.#watches.add(watch);
    if (this.#dependencies.stopping.aborted) setImmediate(() => this.#end(watch, unavailable("This server")));
    return () => void this.#watches.delete(watch);
  }

  #recheckAll(): void {
    for (const watch of this.#watches) if (!watch.checking) void this.#recheck(watch);
  }

  async #recheck(watch: Watch): Promise<void> {
    watch.checking = true;
    try {
      await watch.check();
      watch.confirmedAt = Date.now();
    } catch (error) {
      const why = toApiError(error);
      if (why.status < 500 || Date.now() - watch.confirmedAt > UNCHECKED_LIMIT_MS) this.#end(watch, why);
    }
    watch.checking = false;
  }

  #end(watch: Watch, why: ApiError): void {
    if (this.#watches.delete(watch)) watch.listener(why);
  }
}
