// Carries out the orders that `client.ts` sends it, inside the gateway pod's network.
import { buildRequest, isKilobyte, openPort, runLoad } from "../load.ts";
import { Neighbours, type Neighbour } from "../neighbours.ts";
import { cpuMicrosOf } from "../processes.ts";
import type { Call, Job, Order, Outcome } from "./client.ts";

function prepare({ port, path, headers, shows, refusals }: Call, onRefusal?: () => void): Neighbour {
  return {
    open: () => openPort(port),
    request: buildRequest(`GET ${path}`, { host: "humr.test", ...headers }),
    isRight(head, body) {
      if (!refusals?.some((status) => head.startsWith(`HTTP/1.1 ${status}`))) {
        return shows === undefined ? isKilobyte(head, body) : head.startsWith("HTTP/1.1 200") && body.includes(shows);
      }
      onRefusal?.();
      return true;
    },
  };
}

async function run(job: Job): Promise<Outcome> {
  let refused = 0;
  const tested = { cpuMicros: () => cpuMicrosOf(job.testedPid) };
  const result = await runLoad({ ...job, ...prepare(job, () => refused++), tested });
  return { ...result, refused };
}

/** By port. They keep their connections from one order to the next, until their calls change. */
const present = new Map<number | undefined, { text: string; neighbours: Neighbours }>();

async function carryOut({ jobs, neighbours: calls }: Order): Promise<Outcome[]> {
  const [port, text] = [calls[0]?.port, JSON.stringify(calls)];
  let entry = present.get(port);
  if (entry?.text !== text) {
    entry?.neighbours.leave();
    entry = { text, neighbours: await Neighbours.arrive(calls.map((call) => prepare(call))) };
    present.set(port, entry);
  }
  return entry.neighbours.during(() => Promise.all(jobs.map(run)));
}

process.on("message", (order: Order) => {
  carryOut(order).then(
    (outcomes) => process.send?.({ outcomes }),
    (error: unknown) => process.send?.({ error: String(error) }),
  );
});
