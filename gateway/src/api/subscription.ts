import { sleep } from "@humr/lib/async";
import { TOPICS, type Topic } from "../changes.ts";
import type { ApiError } from "../errors.ts";
import { watchApprovals } from "../onecli/approvals.ts";
import type { Context } from "./context.ts";
import { toTrpcError } from "./trpc.ts";

/** Changes that come in a burst are sent as one event. */
const COALESCE_MS = 50;

/** Names what the caller should read again. The first event names everything, so that a reconnection misses nothing. */
export async function* streamChanges(context: Context, closed?: AbortSignal): AsyncGenerator<{ topics: Topic[] }> {
  const { caller, changes, limits } = context;
  const pending = new Set<Topic>(TOPICS);
  const stop = new AbortController();
  let ended: ApiError | undefined;
  let wake = (): void => undefined;
  const note = (topic: Topic): void => {
    pending.add(topic);
    wake();
  };

  // On abort and not in `finally`, which never runs while a client that has stopped reading holds up a `yield`.
  const untilStopped = (cleanup: () => void): void => stop.signal.addEventListener("abort", cleanup);
  try {
    if (closed?.aborted) return;
    closed?.addEventListener("abort", () => stop.abort());
    untilStopped(limits.acquire(caller, "subscriptions"));
    untilStopped(changes.subscribe(caller.owner.label, note));
    untilStopped(() => wake());
    untilStopped(
      caller.onEnd((why) => {
        ended = why;
        stop.abort();
      }),
    );
    void watchApprovals(context, stop.signal, () => note("approvals"));

    while (!stop.signal.aborted) {
      const topics = [...pending];
      pending.clear();
      if (topics.length > 0) yield { topics };
      else await new Promise<void>((resolve) => (wake = resolve));
      await sleep(COALESCE_MS, stop.signal);
    }
    if (ended) throw ended;
  } catch (error) {
    throw toTrpcError(error);
  } finally {
    stop.abort();
  }
}
