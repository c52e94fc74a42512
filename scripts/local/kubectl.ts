import { execFile } from "node:child_process";
import { AGENTS_NAMESPACE } from "./environment.ts";

export interface RunOptions {
  input?: string;
  env?: Record<string, string>;
  timeoutMs?: number;
}

export interface RunResult {
  code: number;
  stdout: string;
  stderr: string;
}

const describe = (program: string, args: string[]): string =>
  [program, ...args].join(" ").replace(/--token \S+/, "--token …");

/** Runs a program to its end. Rejects only if it could not start or ran out of time. */
export function run(program: string, args: string[], options: RunOptions = {}): Promise<RunResult> {
  const { input, env, timeoutMs = 120_000 } = options;
  const settings = { env: { ...process.env, ...env }, timeout: timeoutMs, maxBuffer: 256 * 1024 * 1024 };
  return new Promise((resolve, reject) => {
    const child = execFile(program, args, settings, (error, stdout, stderr) => {
      const code = error ? error.code : 0;
      if (typeof code === "number") resolve({ code, stdout, stderr });
      else reject(new Error(`${describe(program, args)} did not finish. ${stderr}`, { cause: error }));
    });
    child.stdin?.on("error", () => undefined).end(input); // The program need not read it.
  });
}

/** kubectl as the cluster's admin, in the agents' namespace unless the arguments name another. */
export function tryKubectl(args: string[], options?: RunOptions): Promise<RunResult> {
  return run("kubectl", ["--namespace", AGENTS_NAMESPACE, ...args], options);
}

/** The same, but it must succeed. Resolves with its output. */
export async function kubectl(args: string[], options?: RunOptions): Promise<string> {
  const { code, stdout, stderr } = await tryKubectl(args, options);
  if (code !== 0) throw new Error(`${describe("kubectl", args)} exited with ${code}. ${stderr}`);
  return stdout;
}

/** Runs a shell script in an instance's pod. */
export function inAgent(instanceId: string, script: string): Promise<string> {
  return kubectl(["exec", `${instanceId}-0`, "--container", "agent", "--", "sh", "-c", script]);
}
