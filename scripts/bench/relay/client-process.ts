// Runs the jobs that `client.ts` sends it, inside the gateway pod's network.
import { buildRequest, isKilobyte, openPort, runLoad, type Load } from "../load.ts";
import { cpuMicrosOf } from "../processes.ts";
import type { Job, Outcome } from "./client.ts";

function judge({ shows, mayBeRefused }: Job, onRefusal: () => void): Load["isRight"] {
  return (head, body) => {
    if (!mayBeRefused || !head.startsWith("HTTP/1.1 429")) {
      return shows === undefined ? isKilobyte(head, body) : head.startsWith("HTTP/1.1 200") && body.includes(shows);
    }
    onRefusal();
    return true;
  };
}

async function run(job: Job): Promise<Outcome> {
  const { port, path, token, testedPid, ...load } = job;
  let refusals = 0;
  const result = await runLoad({
    ...load,
    open: () => openPort(port),
    request: buildRequest(`GET ${path}`, { Host: "humr.test", Authorization: `Bearer ${token}` }),
    isRight: judge(job, () => refusals++),
    tested: { cpuMicros: () => cpuMicrosOf(testedPid) },
  });
  return { ...result, refusals };
}

process.on("message", (job: Job) => {
  run(job).then(
    (outcome) => process.send?.({ outcome }),
    (error: unknown) => process.send?.({ error: String(error) }),
  );
});
