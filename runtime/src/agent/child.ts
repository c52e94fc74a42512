import { spawn, type ChildProcessWithoutNullStreams } from "node:child_process";
import { stripVTControlCharacters } from "node:util";
import type { AnyMessage, Stream } from "@agentclientprotocol/sdk";
import { sleep, untilAborted } from "@humr/lib/async";
import { errorCode } from "@humr/lib/errors";
import { tryParseJson } from "@humr/lib/json";
import { MAX_MESSAGE_BYTES } from "@humr/lib/runtime/conversations";
import { LineTooLongError, readLines } from "./lines.ts";

const TAIL_LENGTH = 1000;
const KILL_AFTER_MS = 3000;
/** For the last of its output, whose pipes a process that it started may hold open. */
const LINGER_MS = 250;

export interface ChildOptions {
  command: readonly string[];
  cwd: string;
  /** Gets the agent's standard error, which belongs in the pod's log. */
  onLog: (chunk: Buffer) => void;
}

function explainExit(code: number | null, signal: string | null): string {
  if (signal === "SIGKILL" || code === 137) return "The agent was killed, most likely for lack of memory.";
  return signal ? `The agent was ended by ${signal}.` : `The agent exited with code ${code}.`;
}

/** The agent's process, as a stream of JSON-RPC messages and a cause for its end. */
export class Child {
  readonly stream: Stream;
  /** Resolves with the cause, in a sentence or two. */
  readonly ended: Promise<string>;
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #end = Promise.withResolvers<string>();
  #tail = "";
  #isStopped = false;

  /** `onLine` is told of each line: `junk` is set for one that is not a message. */
  constructor({ command, cwd, onLog }: ChildOptions, onLine: (junk?: string) => void) {
    const [program = "", ...args] = command;
    // In a group of its own, so that what it started ends with it.
    const child = (this.#process = spawn(program, args, { cwd, detached: true }));
    this.ended = this.#end.promise;
    child.on("error", (error) => {
      const why = errorCode(error) === "ENOENT" ? "is not in the image" : `cannot be run (${errorCode(error)})`;
      this.stop(`The agent's command "${program}" ${why}.`);
    });
    child.on("exit", (code, signal) => void sleep(LINGER_MS).then(() => this.stop(explainExit(code, signal))));
    child.stdin.on("error", () => undefined);
    child.stderr.on("data", (chunk: Buffer) => {
      this.#remember(chunk.toString());
      onLog(chunk);
    });
    this.stream = {
      readable: ReadableStream.from(this.#messages(onLine)),
      writable: new WritableStream({
        write: (message) => new Promise((done) => child.stdin.write(`${JSON.stringify(message)}\n`, () => done())),
      }),
    };
  }

  /** The first cause counts. */
  stop(cause: string): void {
    if (this.#isStopped) return;
    this.#isStopped = true;
    const tail = stripVTControlCharacters(this.#tail).toWellFormed().trim();
    this.#end.resolve(tail ? `${cause} Its last output was:\n${tail}` : cause);
    this.#signal("SIGTERM");
    setTimeout(() => this.#signal("SIGKILL"), KILL_AFTER_MS).unref();
  }

  #signal(signal: NodeJS.Signals): void {
    try {
      if (this.#process.pid) process.kill(-this.#process.pid, signal);
    } catch {
      // The whole group has gone.
    }
  }

  #remember(output: string): void {
    this.#tail = (this.#tail + output.slice(-TAIL_LENGTH)).slice(-TAIL_LENGTH);
  }

  async *#messages(onLine: (junk?: string) => void): AsyncGenerator<AnyMessage> {
    try {
      for await (const line of readLines(this.#process.stdout.setEncoding("utf8"), MAX_MESSAGE_BYTES)) {
        const text = line.trim();
        const message = tryParseJson(text) as AnyMessage | null | undefined;
        if (message?.jsonrpc === "2.0") {
          onLine();
          yield message;
        } else if (text) {
          this.#remember(`${text}\n`);
          onLine(text);
        }
      }
    } catch (error) {
      const limit = `${MAX_MESSAGE_BYTES / 2 ** 20} MiB`;
      if (error instanceof LineTooLongError)
        this.stop(`The agent wrote a line of more than ${limit}, and was stopped.`);
    }
    await untilAborted(this.ended, AbortSignal.timeout(4 * LINGER_MS)).catch(() => undefined);
    this.stop("The agent closed its output.");
  }
}
