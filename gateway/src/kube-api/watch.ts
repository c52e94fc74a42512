import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { sleep } from "@humr/lib/async";
import { readLines } from "@humr/lib/kube/collection";
import type { Query } from "@humr/lib/kube/names";
import type { KubeObject } from "@humr/lib/kube/resources";
import { ApiError } from "../errors.ts";
import { JSON_HEADERS, pick, readAnswer, type Call } from "./call.ts";
import { openingEvents, visibleChanges, type WatchEvent } from "./content-versions.ts";
import { askedVersion, listPath, listVisible, present } from "./reads.ts";
import { StatusError } from "./status.ts";
import { wantsTable } from "./table.ts";
import { VIEWS, type View } from "./views.ts";

/** The API server ends a watch within an hour, so one that lasts longer has a dead connection. */
const MAX_WATCH_SECONDS = 3600;

const isAboutObject = ({ type }: WatchEvent): boolean => type !== "ERROR" && type !== "BOOKMARK";

function secondsOf({ query }: Call): number {
  return Math.min(Number(query.get("timeoutSeconds")) || MAX_WATCH_SECONDS, MAX_WATCH_SECONDS);
}

/** Keeps a watch open, with no events, until its timeout. For objects that never change. */
async function* silence(call: Call): AsyncGenerator<WatchEvent> {
  await sleep(secondsOf(call) * 1000, call.visit.signal());
  call.visit.throwIfEnded();
  yield* [];
}

/** Resolves once the API server has accepted the watch, with its events as the caller may see them. */
async function openWatch(call: Call, view: View, options: Query): Promise<AsyncIterable<WatchEvent>> {
  const { cluster, visit } = call;
  const path = listPath(call, view, { ...options, watch: true, timeoutSeconds: secondsOf(call) });
  const watch = await cluster.kube.stream({ path, headers: { accept: "application/json" }, signal: visit.signal() });
  if (watch.statusCode !== 200) await readAnswer(call, watch);
  return (async function* () {
    for await (const line of readLines(watch.setEncoding("utf8"))) {
      const event = JSON.parse(line) as WatchEvent;
      const object = isAboutObject(event) ? view.show(event.object, visit.caller) : event.object;
      if (object) yield { type: event.type, object };
    }
  })();
}

async function openEvents(call: Call, view: View): Promise<(Iterable<WatchEvent> | AsyncIterable<WatchEvent>)[]> {
  const { query } = call;
  if (!view.hidesChanges) {
    const options = { ...askedVersion(call, view), ...pick(query, "allowWatchBookmarks", "sendInitialEvents") };
    return [await openWatch(call, view, options)];
  }
  const { items, metadata } = await listVisible(call, view);
  const { kind, apiVersion } = view.resource;
  const opening = openingEvents(items, query, { kind, apiVersion, metadata: {} } as KubeObject);
  if (view === VIEWS.namespaces) return [opening, silence(call)];
  return [opening, visibleChanges(items, await openWatch(call, view, { resourceVersion: metadata.resourceVersion }))];
}

export async function watchAll(call: Call, view: View, response: ServerResponse): Promise<void> {
  const { visit, limits, memory, request } = call;
  const signal = visit.signal();
  visit.drains = false;
  visit.onEnd(limits.acquire(visit.caller, "watches"));
  const sources = await openEvents(call, view);
  const overdue = setTimeout(() => response.destroy(), (MAX_WATCH_SECONDS + 5) * 1000);
  visit.onEnd(() => clearTimeout(overdue));

  async function send(event: WatchEvent): Promise<void> {
    if (event.type === "BOOKMARK" && wantsTable(request.headers.accept)) return;
    const object = isAboutObject(event) ? present(call, view, event.object) : event.object;
    const line = Buffer.from(`${JSON.stringify({ type: event.type, object })}\n`);
    memory.take(line.length);
    if (!response.write(line)) await once(response, "drain", { signal });
    memory.release(line.length);
  }

  response.writeHead(200, { ...JSON_HEADERS, "x-accel-buffering": "no" }).flushHeaders();
  try {
    for (const events of sources) for await (const event of events) await send(event);
  } catch (error) {
    const why: unknown = signal.reason ?? error;
    if (!(why instanceof ApiError)) throw error;
    // When the replica stops, a plain end lets the client resume on another.
    if (why.status < 500) response.write(`${JSON.stringify({ type: "ERROR", object: StatusError.of(why).status })}\n`);
    visit.end(why);
  }
  response.end();
}
