import type { Socket } from "node:net";
import { buildConnector, Pool } from "undici";
import { toApiError } from "../errors.ts";
import { podReplaced, type AgentPod, type ServingPod } from "./pod.ts";

const CONNECT_TIMEOUT_MS = 5000;
/** A model may think for minutes before the first byte. After that, a stream may be silent for as long as it likes. */
export const ANSWER_TIMEOUT_MS = 10 * 60_000;
const MAX_HEADER_BYTES = 32 * 1024;

/** Reads the pod from the API server. Rejects if it has gone. */
type Confirm = (pod: AgentPod) => Promise<AgentPod>;

/** Calls share runs of the task, one run at a time. Unlike with `singleFlight`, none joins a run that began before it. */
function batched<Result>(task: () => Promise<Result>): () => Promise<Result> {
  let last: Promise<unknown> = Promise.resolve();
  let next: Promise<Result> | undefined;
  return () => {
    next ??= last.then(() => {
      next = undefined;
      return task();
    });
    last = next.catch(() => undefined);
    return next;
  };
}

/** Connections to agents, kept by pod UID and never by address. Nothing is sent on one until its pod is confirmed. */
export class Pools {
  readonly #confirm: Confirm;
  readonly #connect = buildConnector({ timeout: CONNECT_TIMEOUT_MS });
  readonly #pools = new Map<string, { origin: string; pool: Pool }>();

  constructor(confirm: Confirm) {
    this.#confirm = confirm;
  }

  of(pod: ServingPod): Pool {
    const { uid, origin } = pod;
    const known = this.#pools.get(uid);
    if (known?.origin === origin) return known.pool;
    this.drop(uid);
    const pool = new Pool(origin, {
      connect: this.#connectorFor(pod),
      headersTimeout: ANSWER_TIMEOUT_MS,
      bodyTimeout: 0,
      maxHeaderSize: MAX_HEADER_BYTES,
    });
    const forgetIfIdle = (): void => {
      const { connected, size } = pool.stats;
      if (connected === 0 && size === 0 && this.#pools.get(uid)?.pool === pool) this.drop(uid);
    };
    pool.on("disconnect", forgetIfIdle).on("connectionError", forgetIfIdle);
    this.#pools.set(uid, { origin, pool });
    return pool;
  }

  /** Closes the pod's connections and fails its requests, which would hang if its node were lost. */
  drop(uid: string): void {
    const known = this.#pools.get(uid);
    this.#pools.delete(uid);
    void known?.pool.destroy(podReplaced());
  }

  close(): void {
    for (const uid of this.#pools.keys()) this.drop(uid);
  }

  #connectorFor(pod: ServingPod): buildConnector.connector {
    const confirm = batched(() => this.#confirm(pod));
    const handOver = async (socket: Socket, callback: buildConnector.Callback): Promise<void> => {
      try {
        if ((await confirm()).origin !== pod.origin || socket.destroyed) throw podReplaced();
        callback(null, socket);
      } catch (error) {
        socket.destroy();
        callback(toApiError(error), null);
      }
    };
    return (options, callback) => {
      this.#connect(options, (...[error, socket]) => {
        if (error) callback(error, null);
        else void handOver(socket, callback);
      });
    };
  }
}
