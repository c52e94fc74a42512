import { LABEL, TYPE, VERB } from "@humr/crds/labels";
import { parseSubject, type Subject } from "@humr/crds/subject";
import type { Authorizer } from "./authorizer.ts";
import { DeniedError, type Caller, type Reviewed } from "./review.ts";

/** What one caller may do. The API server is asked only when the answer matters. */
export class Rights {
  /** Set for a Humr user: Kubernetes knows them as the prefix followed by their subject. */
  readonly subject: Subject | undefined;
  readonly #caller: Caller;
  readonly #isAllowed: Authorizer;

  constructor(caller: Caller, prefix: string, isAllowed: Authorizer) {
    this.subject = caller.username.startsWith(prefix) ? parseSubject(caller.username.slice(prefix.length)) : undefined;
    this.#caller = caller;
    this.#isAllowed = isAllowed;
  }

  async isAdmin(): Promise<boolean> {
    return this.#isAllowed(this.#caller, VERB.administer);
  }

  async requireAdmin(refusal: string): Promise<void> {
    if (!(await this.isAdmin())) throw new DeniedError(403, refusal);
  }

  /** An object without a clear owner is for admins alone. */
  async requireOwner(subject: Subject | undefined, refusal: string): Promise<void> {
    if (subject !== undefined && subject === this.subject) return;
    if (subject !== undefined && (await this.#isAllowed(this.#caller, VERB.actFor))) return;
    await this.requireAdmin(refusal);
  }
}

export const typeOf = (object: Reviewed | null | undefined): string | undefined =>
  object?.metadata.labels?.[LABEL.type];

/** Whether it is an instance or a schedule. */
export function isOurs(object: Reviewed | null | undefined): boolean {
  return typeOf(object) === TYPE.instance || typeOf(object) === TYPE.schedule;
}
