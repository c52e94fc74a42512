// What an administrator sees of a run: replicas, metrics, logs and statuses as it goes, and what is left at its end.
import { sleep } from "@humr/lib/async";
import { readBounded } from "@humr/lib/http";
import { tryParseJson } from "@humr/lib/json";
import { parseMetrics } from "../../scripts/chaos/flatness.ts";
import { isReady, psql, RELEASE_NAMESPACE } from "../support/cluster.ts";
import { componentOf, inAgents, inRelease, kube, REPLICAS, SERVICES } from "./kube.ts";
import { LogFollower } from "./logs.ts";
import { ownedBy, sqlList } from "./stage.ts";
import { TIMEOUT_MS } from "./user.ts";

const INTERVAL_MS = 1500;
/** These gauges are 0 on a replica that is ready but does not hear of changes. */
const DEAF = /^humr_(proxy_cache_trusted|gateway_watches_fresh|operator_watch_fresh)\S* 0$/m;
/** Shorter values, such as placeholders, could turn up by chance. */
const MIN_SECRET_LENGTH = 16;

export async function observe(session, signal) {
  const logs = new LogFollower(session.startedAt, signal);
  while (!signal.aborted) {
    const start = Date.now();
    const outcome = await look(session, logs).catch(() => "NoAnswer");
    session.history.attempts.push({
      activity: "have healthy replicas",
      user: "admin",
      start,
      end: Date.now(),
      outcome,
    });
    await sleep(INTERVAL_MS, signal);
  }
}

async function look(session, logs) {
  const { texts, users } = session;
  const options = { timeoutMs: TIMEOUT_MS };
  const [pods, agentPods, configMaps] = await Promise.all([
    inRelease.pods.list({}, options),
    inAgents.pods.list(ownedBy(users.map(({ sub }) => sub)), options),
    inAgents.configMaps.list(ownedBy([session.marker, ...users.map(({ sub }) => sub)]), options),
  ]);
  for (const pod of pods) logs.follow(pod, (line) => texts.logs.push(`${pod.metadata.name} ${line}`));
  for (const pod of agentPods) {
    const user = users.find(({ agent }) => pod.metadata.name === `${agent.id}-0`);
    if (user) logs.follow(pod, (line) => recordAgentLine(user, line));
  }
  for (const { data } of configMaps) texts.statuses.add(data["status.yaml"]);
  for (const { status } of [...pods, ...agentPods]) texts.statuses.add(JSON.stringify(status));

  const replicas = pods.filter((pod) => SERVICES.includes(componentOf(pod)) && isReady(pod));
  const pages = await Promise.all(replicas.map((pod) => scrape(session, pod)));
  if (SERVICES.some((name) => replicas.filter((pod) => componentOf(pod) === name).length < REPLICAS)) return "NotReady";
  if (pages.filter((page) => /^humr_operator_leader 1$/m.test(page)).length !== 1) return "NoSingleLeader";
  return pages.some((page) => DEAF.test(page)) ? "NotListening" : "ok";
}

function recordAgentLine(user, line) {
  const { history, texts } = user.session;
  const { run, call } = tryParseJson(line) ?? {};
  if (run) history.runs.push(run);
  else if (!call) texts.logs.push(`${user.agent.name} ${line}`);
  // A request is cut short when its credential is revoked meanwhile, which is neither a success nor a failure.
  else if (call.outcome !== "Revoked" && user.attempted("call through the proxy", call)) {
    const [, name = call.key, state] = /^(.*)-(v\d)$/.exec(call.key) ?? [];
    history.calls.push({ user: user.name, start: call.start, end: call.end, injected: name ? { name, state } : null });
  }
}

async function scrape({ samples, texts }, { metadata, status }) {
  const path = `/api/v1/namespaces/${RELEASE_NAMESPACE}/pods/${metadata.name}:9090/proxy/metrics`;
  const page = String(await readBounded(await kube.stream({ path, signal: AbortSignal.timeout(TIMEOUT_MS) }), 2 ** 24));
  const { restartCount } = status.containerStatuses[0];
  const pod = restartCount ? `${metadata.name}#${restartCount}` : metadata.name;
  samples.push({ pod, at: Date.now(), metrics: parseMetrics(page) });
  // A copy, since a slice would keep its whole page in memory.
  for (const series of page.replace(/ \S+$/gm, "").split("\n")) {
    if (!texts.metrics.has(series)) texts.metrics.add(String(Buffer.from(series)));
  }
  return page;
}

export async function takeInventory({ users }) {
  const owners = users.map(({ sub }) => sub);
  const { configMaps, statefulSets, secrets, volumeClaims, pods } = inAgents;
  const inventory = { instances: [], parts: [] };
  for (const collection of [configMaps, statefulSets, secrets, volumeClaims, pods]) {
    for (const { metadata } of await collection.list(ownedBy(owners))) {
      const { name, labels, annotations, deletionTimestamp } = metadata;
      const [owner, type] = [labels["humr.ai/owner"], labels["humr.ai/type"]];
      if (type === "agent-instance") {
        inventory.instances.push({ owner, id: name, key: annotations["humr.ai/key"], deleting: !!deletionTimestamp });
      } else {
        const kind = type === "agent-schedule" ? "schedule" : collection.resource.kind;
        inventory.parts.push({ kind, name, owner, of: labels["humr.ai/key"] ?? labels["humr.ai/instance"] });
      }
    }
  }
  const rows = await psql(
    "onecli",
    `select owner, identifier from agents where owner in ${sqlList(owners)} and not is_default`,
  );
  for (const [, owner, key] of rows.matchAll(/^(.+)\|(.+)$/gm)) {
    inventory.parts.push({ kind: "agent", name: key, owner, of: key });
  }
  return inventory;
}

/** Adds the installation's own passwords, keys and agent tokens to what must not leak. */
export async function noteSecrets({ secrets }) {
  const all = [...(await inRelease.secrets.list()), ...(await inAgents.secrets.list({ labelSelector: "humr.ai/key" }))];
  for (const { metadata, data = {} } of all.filter(({ type }) => !type.startsWith("helm.sh/"))) {
    for (const [key, encoded] of Object.entries(data).filter(([name]) => !name.endsWith(".crt"))) {
      // Of a PEM file, one line of the key stands for the rest.
      const value = atob(encoded).replace(/^-----BEGIN.*\n(.*)[^]*/, "$1");
      if (value.length >= MIN_SECRET_LENGTH) secrets.set(value, `${key} of the Secret ${metadata.name}`);
    }
  }
}

export async function placesToSearch({ texts, marker }) {
  const events = [...(await inAgents.events.list()), ...(await inRelease.events.list())];
  const custom = [...(await inAgents.agentTemplates.list()), ...(await inAgents.tenants.list())];
  const statuses = [...texts.statuses, ...custom.map(({ status }) => JSON.stringify(status))];
  return [
    { name: "logs", text: texts.logs.join("\n"), marker },
    { name: "Events", text: JSON.stringify(events), marker },
    { name: "statuses", text: statuses.join("\n"), marker },
    // No text of a user's reaches these two.
    { name: "metrics", text: [...texts.metrics].join("\n"), marker: "humr_operator_leader" },
    { name: "error answers", text: [...texts.errors].join("\n"), marker: '"reason":"NotFound"' },
  ];
}
