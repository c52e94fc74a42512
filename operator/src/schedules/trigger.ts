// The commands that carry a run into the agent's container. Nothing that a user wrote is ever part of a command.
import type { ScheduleSpec } from "@humr/crds/schedule";
import type { Run } from "@humr/crds/schedule-status";
import type { TemplateSpec } from "@humr/crds/template";
import { digest } from "../digest.ts";

/** Every process of a run inherits this variable, which is how they are found again. */
const RUN_VARIABLE = "HUMR_RUN_ID";

/**
 * Passes the payload on only once its final newline has come. If the connection breaks before that, standard input just
 * ends, and the agent would be given half a task or none.
 */
const WHOLE_PAYLOAD = `IFS= read -r humr_payload || exit 1; printf '%s\\n' "$humr_payload"`;

export interface Trigger {
  command: string[];
  stdin: string;
  /** What an exit code of 0 means. */
  result: "success" | "delivered";
}

export interface TriggerInput {
  scheduleName: string;
  instanceName: string;
  spec: ScheduleSpec;
  run: Run;
  runId: string;
  /** Names the trigger file. No two runs may share it. */
  fileStamp: number;
}

/** The same for every leader, so that one can stop what another started. */
export function runIdOf(scheduleUid: string, { scheduledAt, trigger }: Run): string {
  return digest([scheduleUid, scheduledAt, trigger]);
}

export function buildTrigger({ command, directory }: TemplateSpec["trigger"], input: TriggerInput): Trigger {
  const { scheduleName, instanceName, spec, run, runId, fileStamp } = input;
  const payload = {
    schedule: scheduleName,
    instanceId: instanceName,
    // Humr's images delete a trigger file whose type is heartbeat, or whose mcpServers is a map.
    type: !command && spec.type === "heartbeat" ? "cron" : spec.type,
    timestamp: run.scheduledAt,
    task: spec.task,
    sessionMode: spec.sessionMode,
    mcpServers: spec.mcpServers && Object.entries(spec.mcpServers).map(([name, server]) => ({ name, ...server })),
  };
  const stdin = `${JSON.stringify(payload)}\n`;
  const shell = (script: string, ...args: string[]): string[] => [
    "sh",
    "-c",
    `export ${RUN_VARIABLE}=${runId}; ${WHOLE_PAYLOAD} | { ${script}; }`,
    "sh",
    ...args,
  ];
  if (command) return { command: shell('exec "$@"', ...command), stdin, result: "success" };
  const write = 'mkdir -p "$1" && cat > "$1/$2.tmp" && mv "$1/$2.tmp" "$1/$2"';
  return { command: shell(write, directory, `${fileStamp}.json`), stdin, result: "delivered" };
}

/**
 * Ends the processes of a run: TERM, and KILL for those that are left after 5 seconds. Kubernetes leaves a command
 * running when its exec connection closes.
 */
export function buildStopCommand(runId: string): string[] {
  const script = `
    for signal in TERM 0 0 0 0 KILL KILL 0; do
      found=
      for file in $(grep -ls "$1" /proc/[0-9]*/environ); do
        process=\${file%/environ}
        kill -$signal "\${process#/proc/}" 2>/dev/null && found=yes
      done
      [ -z "$found" ] && exit 0
      sleep 1
    done
    exit 1`;
  return ["sh", "-c", script, "sh", `${RUN_VARIABLE}=${runId}`];
}

/** The latest run that started, unless its command is known to have ended. */
export function findUnfinished(history: readonly Run[]): Run | undefined {
  const latest = history.find(({ startedAt, result }) => startedAt && result !== "running");
  return latest?.exitCode === undefined ? latest : undefined;
}
