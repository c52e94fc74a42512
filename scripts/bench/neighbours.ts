import type { Socket } from "node:net";
import { ANSWER_TIMEOUT_MS, isKilobyte, wrongAnswer, type Load } from "./load.ts";
import { readMessages } from "./messages.ts";

export const NEIGHBOURS = 100;
/** Between one neighbour's request and the next one's, so that each of the 100 asks every five seconds. */
const PAUSE_MS = 50;

export interface Neighbour extends Pick<Load, "open" | "request" | "isRight"> {
  /** Kept between its requests. */
  idle?: Socket;
}

/** Resolves with false if the connection closes before the answer. Rejects if that is wrong or late. */
async function askOn(socket: Socket, { request, isRight = isKilobyte }: Neighbour): Promise<boolean> {
  if (!socket.writable) return false;
  const { promise, resolve, reject } = Promise.withResolvers<boolean>();
  const onClose = (): void => resolve(false);
  const timer = setTimeout(() => reject(new Error("A neighbour's request was not answered")), ANSWER_TIMEOUT_MS);
  readMessages(socket, (head, body) => (isRight(head, body) ? resolve(true) : reject(wrongAnswer(head, body))));
  socket.on("close", onClose).write(request);
  try {
    return await promise;
  } finally {
    clearTimeout(timer);
    socket.off("close", onClose).removeAllListeners("data");
  }
}

/** A server may close an idle connection at any moment, so only a new one must give an answer. */
async function ask(neighbour: Neighbour): Promise<void> {
  let socket = neighbour.idle;
  neighbour.idle = undefined;
  if (!socket || !(await askOn(socket, neighbour))) {
    socket = (await neighbour.open()).on("error", () => undefined);
    if (!(await askOn(socket, neighbour))) throw new Error("A neighbour's new connection was closed unanswered");
  }
  neighbour.idle = socket;
}

/** The other owners on a platform, who each make a request now and then. */
export class Neighbours {
  readonly #all: Neighbour[];
  #turn = 0;

  private constructor(all: Neighbour[]) {
    this.#all = all;
  }

  /** Resolves when each has had a first answer. */
  static async arrive(all: Neighbour[]): Promise<Neighbours> {
    for (const neighbour of all) await ask(neighbour);
    return new Neighbours(all);
  }

  /** They take turns to ask for as long as the work lasts. Rejects unless each got the right answer. */
  async during<Result>(work: () => Promise<Result>): Promise<Result> {
    const asked: Promise<void>[] = [];
    const failures: unknown[] = [];
    const timer = setInterval(() => {
      const neighbour = this.#all[this.#turn++ % this.#all.length];
      if (neighbour) asked.push(ask(neighbour).catch((error: unknown) => void failures.push(error)));
    }, PAUSE_MS);
    const result = await work().finally(() => clearInterval(timer));
    await Promise.all(asked);
    if (failures.length > 0) throw failures[0];
    return result;
  }

  leave(): void {
    for (const { idle } of this.#all) idle?.destroy();
  }
}
