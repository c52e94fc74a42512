import { basename } from "node:path";
import type { Size } from "@humr/lib/runtime/terminal-frames";
import { spawn, type IPty } from "@lydell/node-pty";
import { Scrollback } from "./scrollback.ts";

export const SCROLLBACK_BYTES = 1024 * 1024;
const MAX_LAG_BYTES = 256 * 1024;
const KILL_AFTER_MS = 2000;
const SHELL = "command -v bash >/dev/null && exec bash; exec sh";

export interface Viewer {
  /** How far it has been sent the output. */
  readonly position: number;
  /** There is more output, or the shell has exited. */
  wake(): void;
}

/** A shell that goes on whether or not anybody looks. */
export class Terminal {
  readonly scrollback = new Scrollback(SCROLLBACK_BYTES);
  readonly exited: Promise<void>;
  exitCode: number | undefined;
  readonly #shell: IPty;
  readonly #viewers = new Set<Viewer>();

  constructor(cwd: string) {
    this.#shell = spawn("sh", ["-c", SHELL], { name: "xterm-256color", cwd, encoding: null });
    // With no encoding, the library deals in bytes, whatever its types say.
    this.#shell.onData((chunk) => {
      this.scrollback.append(chunk as unknown as Buffer);
      this.#wakeViewers();
    });
    this.exited = new Promise((resolve) => {
      this.#shell.onExit(({ exitCode, signal }) => {
        this.exitCode = signal ? 128 + signal : exitCode;
        this.#wakeViewers();
        resolve();
      });
    });
  }

  get program(): string {
    return basename(this.#shell.process);
  }

  type(keys: Buffer): void {
    if (this.exitCode === undefined) this.#shell.write(keys as unknown as string);
  }

  resize({ cols, rows }: Size): void {
    try {
      this.#shell.resize(cols, rows);
    } catch {
      // The shell has just exited.
    }
  }

  /** Returns what ends the viewing. */
  view(viewer: Viewer): () => void {
    this.#viewers.add(viewer);
    viewer.wake();
    return () => {
      this.#viewers.delete(viewer);
      this.pace();
    };
  }

  /** The fastest viewer sets the pace, so that a stalled tab holds up nothing while another is in use. */
  pace(): void {
    const lags = Array.from(this.#viewers, ({ position }) => this.scrollback.end - position);
    if (lags.length > 0 && Math.min(...lags) > MAX_LAG_BYTES) this.#shell.pause();
    else this.#shell.resume();
  }

  end(): void {
    this.#shell.kill("SIGHUP");
    const timer = setTimeout(() => this.#shell.kill("SIGKILL"), KILL_AFTER_MS).unref();
    void this.exited.then(() => clearTimeout(timer));
  }

  #wakeViewers(): void {
    for (const viewer of this.#viewers) viewer.wake();
    this.pace();
  }
}
