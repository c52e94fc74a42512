// What a run needs before its workload starts. Each step leaves its undoing with `session.defer`.
import { readFileSync } from "node:fs";
import { formatYaml } from "@humr/crds/yaml";
import { signIn } from "../support/api.ts";
import { GREETER_HOST, psql } from "../support/cluster.ts";
import { until } from "../support/faults.ts";
import { createUser, keycloakAdmin, uniqueName } from "../support/keycloak.ts";
import { deployments, inAgents, REPLICAS, rolledOut, SERVICES } from "./kube.ts";
import { User } from "./user.ts";

const NAMES = ["ada", "bob", "cyd"];
/** Each fires once a minute and takes three seconds. They are staggered, so most faults meet a run. */
const SCHEDULES_PER_USER = 5;

export async function setStage(session) {
  const [accounts] = await Promise.all([createAccounts(session), scaleUp(session), createTemplate(session)]);
  const [visitor, ...members] = accounts;
  session.visitor = visitor;
  session.defer(() => removeBelongings([session.marker, ...accounts.map(({ sub }) => sub)]));
  await plantMarker(session.marker);
  session.users = await Promise.all(
    members.map(async (account, index) => {
      const user = new User(session, { ...account, headers: await signIn(account) });
      session.noteCookies(user.headers);
      await moveIn(session, user, index);
      return user;
    }),
  );
}

async function scaleUp(session) {
  for (const name of SERVICES.map((service) => `humr-${service}`)) {
    const { replicas } = (await deployments.get(name)).spec;
    if (replicas === REPLICAS) continue;
    session.defer(() => deployments.patch(name, { spec: { replicas } }));
    await deployments.patch(name, { spec: { replicas: REPLICAS } });
  }
  await rolledOut();
}

async function createAccounts(session) {
  const accounts = [];
  for (const name of ["visitor", ...NAMES]) {
    const account = { name, ...(await createUser(`chaos-${name}`)) };
    session.defer(() => keycloakAdmin("DELETE", `/users/${account.sub}`));
    session.secrets.set(account.password, "a user's password");
    accounts.push(account);
  }
  return accounts;
}

async function createTemplate(session) {
  const { image } = (await inAgents.agentTemplates.get("shell")).spec;
  const script = readFileSync(new URL("agent.js", import.meta.url), "utf8");
  const spec = {
    image,
    resources: { requests: { cpu: "50m", memory: "64Mi" }, limits: { memory: "256Mi" } },
    command: ["node", "--input-type=module", "--eval", script],
    mounts: [],
    probes: { startup: { tcpSocket: {}, periodSeconds: 1, failureThreshold: 120 } },
    trigger: { command: ["curl", "--silent", "--fail", "--data-binary", "@-", "http://127.0.0.1:8080/run"] },
  };
  session.template = uniqueName("chaos");
  await inAgents.agentTemplates.create({ metadata: { name: session.template }, spec });
  session.defer(() => inAgents.agentTemplates.delete(session.template));
}

/** Gives a user what stays for the whole run: an agent that calls the greeter, its schedules, and a credential. */
async function moveIn(session, user, index) {
  const create = async (kind, suffix, fields) => {
    const name = `${user.name}-${suffix}`;
    const [verb, state] = kind === "credential" ? ["add", "v1 withdrawn"] : ["create", "v1"];
    const object = await user.write({ kind, name, state }, verb, { name: `${name} v1`, ...fields });
    if (!object) throw new Error(`Creating ${name} failed. ${[...session.texts.errors].at(-1) ?? ""}`);
    return { name, id: object.id };
  };
  const env = Object.entries({ CALL_URL: `https://${GREETER_HOST}`, CALL_PAUSE_MS: String(session.pauseMs) });
  user.agent = await create("instance", "agent", {
    templateName: session.template,
    env: env.map(([name, value]) => ({ name, value })),
  });
  await until(`${user.agent.name} runs`, async () => {
    return (await user.query("instances.get", { id: user.agent.id })).data.state === "running";
  });
  user.keepsake = await create("credential", "keepsake", { value: session.secret, hostPattern: "unused.example.com" });
  user.schedules = [];
  for (let count = 0; count < SCHEDULES_PER_USER; count++) {
    const agoMs = (60_000 * (count * NAMES.length + index + 1)) / (SCHEDULES_PER_USER * NAMES.length);
    const start = new Date(Date.now() - 60_000 - agoMs).toISOString().replace(/\.\d+/, "");
    const fields = { instanceId: user.agent.id, cron: "@every 1m", start, task: "3000" };
    user.schedules.push(await create("schedule", `every-minute-${count}`, fields));
  }
}

/** Makes the operator itself put the marker in a status, an Event and its log: as a missing template, and as a run. */
async function plantMarker(marker) {
  const create = (name, labels, spec, annotations) =>
    inAgents.configMaps.create({
      metadata: { name, labels: { "humr.ai/owner": marker, ...labels }, annotations },
      data: { "spec.yaml": formatYaml({ version: "humr.ai/v1", ...spec }) },
    });
  const instance = uniqueName("chaos");
  await create(instance, { "humr.ai/type": "agent-instance" }, { templateName: marker });
  const labels = { "humr.ai/type": "agent-schedule", "humr.ai/instance": instance };
  await create(marker, labels, { cron: "@yearly" }, { "humr.ai/run-requested": "1" });
}

export const ownedBy = (owners) => ({ labelSelector: `humr.ai/owner in (${owners.join()})` });
export const sqlList = (values) => `(${values.map((value) => `'${value}'`).join()})`;

async function removeBelongings(owners) {
  for (const collection of [inAgents.configMaps, inAgents.volumeClaims]) {
    await until(`the run's ${collection.resource.plural} are gone`, async () => {
      const left = await collection.list(ownedBy(owners));
      const live = left.filter(({ metadata }) => !metadata.deletionTimestamp);
      await Promise.all(live.map(({ metadata }) => collection.delete(metadata.name)));
      return left.length === 0;
    });
  }
  const deletions = ["owners", "audit"].map((table) => `delete from ${table} where owner in ${sqlList(owners)}`);
  await psql("onecli", deletions.join(";"));
}
