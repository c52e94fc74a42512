import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { connect, createServer, type AddressInfo } from "node:net";
import { join } from "node:path";
import { sleep } from "@humr/lib/async";
import type { Bench } from "./bench.ts";

const START_TIMEOUT_MS = 60_000;
const CPU_GROUPS = "/sys/fs/cgroup/cpu";

const statusOf = (pid: number, field: string): string =>
  new RegExp(`^${field}:\\s*(\\S+)`, "m").exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1] ?? "";

const allowedCores = statusOf(process.pid, "Cpus_allowed_list");
const coreNumbers = allowedCores.split(/[-,]/);

/** Whatever is measured has the last core to itself. The load, the upstream and the database share the first. */
export const CORES = { load: coreNumbers[0] ?? "0", tested: coreNumbers.at(-1) ?? "0" };

export interface Program {
  readonly pid: number;
  /** Of all its threads, in the kernel too. */
  cpuMicros(): number;
  rssMiB(): number;
  /** The end of what it has printed. */
  output(): string;
  stop(): Promise<void>;
}

export interface ProgramOptions {
  command: [string, ...string[]];
  core: keyof typeof CORES;
  /** Runs only while nothing else wants its core. */
  isIdle?: boolean;
  /** It has started once this port of 127.0.0.1 accepts a connection. Without one, the caller waits for that. */
  port?: number;
  /** Added to PATH and HOME. Nothing else is inherited, so that no proxy setting is. */
  env?: Record<string, string>;
}

/** Starts a server on one core, and stops it when the suite ends. */
export async function startProgram(bench: Bench, options: ProgramOptions): Promise<Program> {
  const { command, core, isIdle, port, env } = options;
  const child = spawn("taskset", ["--cpu-list", CORES[core], ...(isIdle ? ["chrt", "--idle", "0"] : []), ...command], {
    env: { PATH: process.env.PATH, HOME: bench.directory, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  await once(child, "spawn");
  const pid = child.pid ?? NaN;
  const closed = once(child, "close");
  let output = "";
  for (const stream of [child.stdout, child.stderr])
    stream.on("data", (chunk: Buffer) => (output = (output + chunk.toString()).slice(-8000)));

  async function stop(): Promise<void> {
    child.kill();
    const timer = setTimeout(() => child.kill("SIGKILL"), 5000);
    await closed;
    clearTimeout(timer);
  }
  bench.defer(stop);

  const deadline = Date.now() + START_TIMEOUT_MS;
  while (port !== undefined && !(await accepts(port))) {
    if (child.exitCode !== null || Date.now() > deadline) throw new Error(`${command[0]} did not start:\n${output}`);
    await sleep(50);
  }
  return { pid, cpuMicros: () => cpuMicrosOf(pid), rssMiB: () => rssMiBOf(pid), output: () => output, stop };
}

export function cpuMicrosOf(pid: number): number {
  const nanos = (thread: string): number => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8"));
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + nanos(thread), 0) / 1000;
}

export const rssMiBOf = (pid: number): number => Number(statusOf(pid, "VmRSS")) / 1024;

/** The kernel's own mark, which no sampling could miss. */
export const peakRssMiBOf = (pid: number): number => Number(statusOf(pid, "VmHWM")) / 1024;

/** Moves all of a process's threads to one core. Returns the way back. */
export function pinProcess(pid: number, core: keyof typeof CORES): () => void {
  const before = statusOf(pid, "Cpus_allowed_list");
  const pin = (cores: string): void => void execFileSync("taskset", ["-a", "-p", "-c", cores, String(pid)]);
  pin(CORES[core]);
  return () => pin(before);
}

/** From now on the process and its children get about a tenth of a core that others want too. */
export function lowerPriority(pid: number): void {
  const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").match(/\d+/g) ?? [];
  for (const each of [String(pid), ...children]) {
    const { status, stderr, error } = spawnSync("renice", ["10", "--pid", each], { encoding: "utf8" });
    // A child may have ended meanwhile.
    if (status !== 0 && existsSync(`/proc/${each}`)) throw error ?? new Error(stderr);
  }
}

/**
 * Makes priorities count among this process and all that it starts from now on. Outside a control group, Linux shares a
 * core among sessions first, and every child of PostgreSQL starts a session. Returns the way back.
 */
export function enterCpuGroup(): () => void {
  const isInRoot = /[:,]cpu(,\w+)?:\/$/m.test(readFileSync("/proc/self/cgroup", "utf8"));
  if (!isInRoot) return () => undefined;
  const group = mkdtempSync(join(CPU_GROUPS, "humr-bench-"));
  writeFileSync(join(group, "cgroup.procs"), String(process.pid));
  return () => {
    writeFileSync(join(CPU_GROUPS, "cgroup.procs"), String(process.pid));
    rmdirSync(group);
  };
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, "127.0.0.1");
  try {
    await once(socket, "connect");
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}
