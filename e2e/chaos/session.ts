// One run on the local cluster: the stage, the workload around a body, and the verdicts on what was recorded.
import { randomBytes } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { sleep } from "@humr/lib/async";
import { describeError } from "@humr/lib/errors";
import { emptyHistory } from "../../scripts/chaos/history.ts";
import { checkLeaks } from "../../scripts/chaos/leaks.ts";
import { effectsOf, RECOVERY_BOUND_MS } from "../../scripts/chaos/recovery.ts";
import { checkOrphans, RULES } from "../../scripts/chaos/rules.ts";
import { until } from "../support/faults.ts";
import { uniqueName } from "../support/keycloak.ts";
import { kube } from "./kube.ts";
import { noteSecrets, observe, placesToSearch, takeInventory } from "./observer.ts";
import { setStage } from "./stage.ts";
import { runWorkload } from "./workload.ts";

/** How many activities the workload and the observer have between them. */
const ACTIVITIES = 12;
/** After a fault, nothing may have failed for this long before the next one comes. */
const CALM_MS = 3000;

/** Things to undo, last first. One that fails makes the run fail, and holds up no other. */
export class Undo {
  #actions = [];

  defer(action) {
    this.#actions.push(action);
  }

  async undo() {
    for (const action of this.#actions.splice(0).reverse()) await Promise.try(action).catch(fail);
  }
}

export function fail(error) {
  console.error(`✗ ${describeError(error)}`);
  process.exitCode = 1;
}

export class Session extends Undo {
  history = emptyHistory();
  samples = [];
  texts = { logs: [], metrics: new Set(), statuses: new Set(), errors: new Set() };
  /** Every credential's value ends in this. */
  secret = randomBytes(18).toString("hex");
  secrets = new Map([[this.secret, "a credential's value"]]);
  marker = uniqueName("marker");
  startedAt = new Date();
  serial = 1;
  #interrupted = new AbortController();
  #ended = new AbortController();

  /** `pauseMs` is the mean time between one step of a lane and its next. */
  constructor({ name, seed, pauseMs }) {
    super();
    Object.assign(this, { name, seed, pauseMs, interrupted: this.#interrupted.signal, ended: this.#ended.signal });
    for (const signal of ["SIGINT", "SIGTERM"]) {
      process.on(signal, () => {
        if (!this.interrupted.aborted) fail("Interrupted. After the step under way, the run is checked and undone.");
        this.#interrupted.abort();
      });
    }
  }

  noteCookies({ cookie }) {
    for (const [, value] of cookie.matchAll(/=([^;]{16,})/g)) this.secrets.set(value, "a login cookie");
  }

  /** Runs `body` while the users work. Resolves with a verdict for each rule, or undefined if it did not get there. */
  async run(body) {
    const observed = new AbortController();
    let background = [];
    try {
      await setStage(this);
      await noteSecrets(this);
      background = [runWorkload(this).catch(fail), observe(this, observed.signal)];
      await until(
        "every activity has begun",
        () => new Set(this.history.attempts.map(({ activity }) => activity)).size >= ACTIVITIES,
      );
      const now = Date.now();
      if (!(await this.watch({ name: "start", start: now, restoredAt: now })))
        throw new Error("The workload fails without any fault");
      await body();
      this.#ended.abort();
      await background[0];
      return await this.#judge();
    } catch (error) {
      return fail(error);
    } finally {
      this.#ended.abort();
      observed.abort();
      await Promise.all(background);
      this.#save();
      await this.undo();
      kube.close();
    }
  }

  /** Waits until every activity works again, or the time for that is up. Sets `watchedUntil`, and tells which. */
  async watch(fault, watchMs = 0) {
    const { attempts } = this.history;
    for (const begunAt = Date.now(); !this.interrupted.aborted; await sleep(500)) {
      const now = (fault.watchedUntil = Date.now());
      const isCalm =
        now - begunAt > CALM_MS && !attempts.some(({ end, outcome }) => outcome !== "ok" && now - end < CALM_MS);
      const hasRecovered = effectsOf(fault, attempts).every(({ recoveryMs }) => Number.isFinite(recoveryMs));
      if (isCalm && hasRecovered && now - fault.restoredAt > watchMs) return true;
      if (now - fault.restoredAt > RECOVERY_BOUND_MS + 2 * CALM_MS) return hasRecovered;
    }
    return true;
  }

  async #judge() {
    const { history } = this;
    // The operator gets as long to finish its deletions as it does to recover.
    for (const deadline = Date.now() + RECOVERY_BOUND_MS; ; await sleep(1000)) {
      history.inventory = await takeInventory(this);
      if (checkOrphans(history).violations.length === 0 || Date.now() > deadline) break;
    }
    for (const user of this.users) {
      for (const kind of ["instance", "credential", "schedule"]) {
        await until(`${user.name} can list ${kind}s`, () => user.read(kind, { settled: true }), RECOVERY_BOUND_MS);
      }
    }
    await noteSecrets(this);
    const leaks = checkLeaks(await placesToSearch(this), this.secrets);
    return {
      ...Object.fromEntries(
        Object.entries(RULES).map(([name, { text, check }]) => [name, { text, ...check(history) }]),
      ),
      secrets: { text: "No secret or token is in a log, metric, Event, status or error", ...leaks },
    };
  }

  #save() {
    const folder = new URL(`../../.cluster/${this.name}/`, import.meta.url);
    mkdirSync(folder, { recursive: true });
    writeFileSync(new URL("history.json", folder), JSON.stringify(this.history));
    writeFileSync(new URL("samples.json", folder), JSON.stringify(this.samples));
    writeFileSync(new URL("logs.txt", folder), this.texts.logs.join("\n"));
    console.log(`\nThe history and the logs are in .cluster/${this.name}/`);
  }
}
