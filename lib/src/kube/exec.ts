import { z } from "zod";
import { tryParseJson } from "../json.ts";
import type { KubeClient } from "./client.ts";
import { withQuery } from "./names.ts";
import { pods } from "./resources.ts";

/** Version 5 is the first that can close standard input. */
export const EXEC_PROTOCOL = "v5.channel.k8s.io";
/** The first byte of every message. `close` is followed by the channel to close. */
export const CHANNEL = { stdin: 0, stdout: 1, stderr: 2, status: 3, resize: 4, close: 255 } as const;

const STDIN_FRAME_BYTES = 16 * 1024;

export interface ExecRequest {
  namespace: string;
  pod: string;
  container: string;
  /** It travels in the URL and reaches audit logs: pass payloads on `stdin`. */
  command: readonly string[];
  stdin?: string | Buffer;
  timeoutMs: number;
  signal?: AbortSignal;
  /** How much of the end of each output to keep. 64 KiB by default. */
  maxOutputBytes?: number;
}

export interface ExecResult {
  exitCode: number;
  stdout: string;
  stderr: string;
}

/** The command gave no exit code. Unless the reason is `failed`, it may still be running. */
export class ExecError extends Error {
  override readonly name = "ExecError";
  readonly reason: "timeout" | "aborted" | "disconnected" | "failed";

  constructor(reason: ExecError["reason"], message: string, options?: ErrorOptions) {
    super(message, options);
    this.reason = reason;
  }
}

const statusSchema = z.object({
  status: z.string(),
  message: z.string().optional(),
  details: z.object({ causes: z.array(z.object({ reason: z.string().optional(), message: z.string() })) }).optional(),
});

/** The exit code in a message of the status channel. @throws ExecError if the command could not be run. */
export function parseExitCode(text: string): number {
  const status = statusSchema.safeParse(tryParseJson(text)).data;
  if (status?.status === "Success") return 0;
  const code = Number(status?.details?.causes.find(({ reason }) => reason === "ExitCode")?.message);
  if (Number.isInteger(code)) return code;
  throw new ExecError("failed", status?.message ?? "The command could not be run");
}

/** Runs a command in a pod to its end. @throws ExecError */
export async function exec(client: KubeClient, request: ExecRequest): Promise<ExecResult> {
  const { namespace, pod, container, command, stdin, timeoutMs, signal, maxOutputBytes = 64 * 1024 } = request;
  const query = { container, command, stdin: stdin !== undefined, stdout: true, stderr: true };
  const path = withQuery(client.collection(pods, namespace).path(pod, "exec"), query);
  const socket = await client.webSocket(path, [EXEC_PROTOCOL]);
  const output = new Map<number | undefined, Buffer>();
  const { promise: status, resolve, reject } = Promise.withResolvers<string>();

  const fail = (reason: ExecError["reason"], message: string, cause?: unknown): void =>
    reject(new ExecError(reason, message, { cause }));
  const abort = (): void => fail("aborted", "The command was abandoned");
  const timer = setTimeout(() => fail("timeout", `The command did not end within ${timeoutMs} ms`), timeoutMs);
  signal?.addEventListener("abort", abort);
  if (signal?.aborted) abort();

  socket.on("error", (cause) => fail("failed", "Cannot run a command in the pod", cause));
  socket.on("close", () => fail("disconnected", "The connection to the pod ended before the command did"));
  socket.on("open", () => {
    socket.prependListener("error", (cause) => fail("disconnected", "The connection to the pod broke", cause));
    if (stdin === undefined) return;
    const input = Buffer.from(stdin);
    for (let start = 0; start < input.length; start += STDIN_FRAME_BYTES) {
      socket.send(Buffer.concat([Buffer.of(CHANNEL.stdin), input.subarray(start, start + STDIN_FRAME_BYTES)]));
    }
    socket.send(Buffer.of(CHANNEL.close, CHANNEL.stdin));
  });
  socket.on("message", (message: Buffer) => {
    const [channel, data] = [message[0], message.subarray(1)];
    if (data.length === 0) return;
    if (channel === CHANNEL.status) resolve(data.toString());
    else output.set(channel, Buffer.concat([output.get(channel) ?? Buffer.of(), data]).subarray(-maxOutputBytes));
  });

  try {
    const exitCode = parseExitCode(await status);
    const text = (channel: number): string => output.get(channel)?.toString() ?? "";
    return { exitCode, stdout: text(CHANNEL.stdout), stderr: text(CHANNEL.stderr) };
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
    socket.terminate();
  }
}
