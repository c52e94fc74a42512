// What the users do. Each lane repeats one round, and starts afresh when a step of it fails.
import { sleep, untilAborted } from "@humr/lib/async";
import { seededRandom } from "../../scripts/chaos/random.ts";
import { signIn } from "../support/api.ts";
import { GREETER_HOST } from "../support/cluster.ts";
import { failureOf, TIMEOUT_MS, User } from "./user.ts";

const POLL_MS = 300;
const LOGIN_PAUSE_MS = 3000;

/** Repeats a round for one user until the workload ends. A round gets a `lane`, and a new name for an object. */
export async function repeat(session, user, round) {
  const { ended: signal, users } = session;
  const random = seededRandom(session.seed, `${user.name} ${round.name}`);
  const lane = {
    session,
    user,
    signal,
    random,
    stranger: users[(users.indexOf(user) + 1) % users.length],
    pause: (ms = session.pauseMs) => sleep(ms * (0.5 + random()), signal),
  };
  while (!signal.aborted) {
    await round(lane, `${user.name}-${session.serial++}`);
    await lane.pause();
  }
}

export function runWorkload(session) {
  const rounds = [instanceRound, credentialRound, scheduleRound, relayRound];
  const lanes = session.users.flatMap((user) => rounds.map((round) => repeat(session, user, round)));
  return Promise.all([...lanes, repeat(session, new User(session, session.visitor), loginRound)]);
}

/** Writes, and reads until that shows, so that no later write can hide its loss. Resolves as `User.write` does. */
async function change({ user, signal }, target, verb, input) {
  const result = await user.write(target, verb, input);
  const isCurrent = (objects) => (objects.get(target.name)?.version ?? null) === target.state;
  while (result && !signal.aborted && !(await user.read(target.kind, { isCurrent }))) await sleep(POLL_MS);
  return result;
}

/** Deletes what failed rounds have left. Tells whether the way is clear. */
async function sweep(lane, kind) {
  const objects = await lane.user.read(kind);
  const isLeftOver = ([name]) => new RegExp(`^${lane.user.name}-\\d+$`).test(name);
  for (const [name, { id }] of [...(objects ?? [])].filter(isLeftOver)) {
    if (!(await change(lane, { kind, name, state: null }, "delete", { id }))) return false;
  }
  return Boolean(objects);
}

/** Records whether something that the operator does comes about in time. */
async function expectSoon({ user, signal }, activity, check) {
  const start = Date.now();
  while (!signal.aborted) {
    const outcome = (await check()) ? "ok" : Date.now() - start > TIMEOUT_MS ? "Late" : undefined;
    if (outcome) return user.attempted(activity, { start, outcome });
    await sleep(POLL_MS);
  }
  return false;
}

/** Another user tries to read, change or delete the object. */
function trespass({ stranger, random }, { kind, name }, id) {
  const tries = {
    get: () => stranger.query(`${kind}s.get`, { id }),
    update: () => stranger.mutate(`${kind}s.update`, { id, name: "taken" }),
    delete: () => stranger.mutate(`${kind}s.delete`, { id }),
  };
  const [action, request] = Object.entries(tries)[Math.floor(random() * 3)];
  return stranger.trespass(action, name, request());
}

/** Creates an object, uses it, and changes it. Resolves with its id if all that worked. */
async function createAndChange(lane, target, { verb = "create", fields, use, changed }) {
  const { kind, name } = target;
  if (!(await sweep(lane, kind))) return undefined;
  const { id } = (await change(lane, { ...target, state: "v1" }, verb, { name: `${name} v1`, ...fields })) ?? {};
  if (!id) return undefined;
  await Promise.all([use?.(id), trespass(lane, target, id), lane.pause()]);
  if (!(await change(lane, { ...target, state: "v2" }, "update", { id, name: `${name} v2`, ...changed })))
    return undefined;
  await lane.pause();
  return id;
}

/** Most instances get a volume claim and no pod, which spares the node. Each gets a schedule, which must go with it. */
async function instanceRound(lane, name) {
  const { user, session, random } = lane;
  const target = { kind: "instance", name };
  const fields =
    random() < 0.1 ? { templateName: session.template } : { templateName: "shell", desiredState: "hibernated" };
  async function use(id) {
    await user.mutate("schedules.create", {
      instanceId: id,
      name: `${name}-attached v1`,
      cron: "@yearly",
      enabled: false,
    });
    await expectSoon(lane, "set up an instance", async () => {
      const { data } = await user.query("instances.get", { id });
      return data?.conditions.some(({ reason }) => reason === "Applied");
    });
  }
  const id = await createAndChange(lane, target, { fields, use });
  if (id) await change(lane, { ...target, state: null }, "delete", { id });
}

/** The greeter answers with the part of a value before the colon, which names the credential and its version. */
async function credentialRound(lane, name) {
  const { user, session, random } = lane;
  const target = { kind: "credential", name };
  const valueOf = (version) => `${name}-${version}:${session.secret}`;
  const fields = { value: valueOf("v1"), hostPattern: GREETER_HOST, instanceIds: [user.agent.id] };
  const id = await createAndChange(lane, target, { verb: "add", fields, changed: { value: valueOf("v2") } });
  if (!id) return;
  await lane.pause();
  if (random() < 0.5) {
    if (!(await change(lane, { ...target, state: "v2 withdrawn" }, "setAccess", { id, instanceIds: [] }))) return;
    await lane.pause(1500);
  }
  await change(lane, { ...target, state: null }, "delete", { id });
}

async function scheduleRound(lane, name) {
  const { user, session } = lane;
  const target = { kind: "schedule", name };
  const fields = { instanceId: user.agent.id, cron: "@yearly", enabled: false, task: "0" };
  async function use(id) {
    const request = await user.mutate("schedules.runNow", { id });
    if (request.outcome !== "ok") return user.attempted("run a schedule", request);
    return expectSoon(lane, "run a schedule", () => session.history.runs.findLast(({ schedule }) => schedule === id));
  }
  const id = await createAndChange(lane, target, { fields, use });
  if (id) await change(lane, { ...target, state: null }, "delete", { id });
}

async function relayRound({ user, stranger }) {
  const path = `/api/instances/${user.agent.id}/relay/`;
  user.attempted("reach an agent", await user.request(path));
  await stranger.trespass("reach", user.agent.name, stranger.request(path));
}

/** A new login has a token under Keycloak's newest key, and needs an exchange for its first call to OneCLI. */
async function loginRound({ session, user, pause }) {
  const start = Date.now();
  let outcome;
  try {
    user.headers = await untilAborted(signIn(session.visitor), AbortSignal.timeout(2 * TIMEOUT_MS));
    session.noteCookies(user.headers);
    ({ outcome } = await user.query("credentials.list"));
    await user.request("/auth/logout", { method: "POST" });
  } catch (error) {
    outcome = error.message.match(/answered \d+|ended at/) ? "ErrorPage" : failureOf(error);
  }
  user.attempted("log in", { start, outcome });
  await pause(LOGIN_PAUSE_MS);
}
