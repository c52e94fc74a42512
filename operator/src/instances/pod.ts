import type { Crash, PodReason } from "@humr/crds/instance-status";
import { LABEL } from "@humr/crds/labels";
import { podNameOf } from "@humr/crds/names";
import { readOwnerLabel, type OwnerLabel } from "@humr/crds/owner";
import type { Pod, Stored } from "@humr/lib/kube/resources";
import { readRequests, type Requests } from "./quantities.ts";

export interface PodProblem {
  reason: PodReason;
  message: string;
}

/** What the operator keeps of an agent's pod. */
export interface AgentPod {
  name: string;
  uid: string;
  instance: string;
  ownerLabel: OwnerLabel | undefined;
  key: string | undefined;
  revision: string | undefined;
  requests: Requests;
  createdAtMs: number;
  deleting: boolean;
  /** Set while the pod is Ready and not being deleted. */
  readySinceMs: number | undefined;
  problem: PodProblem | undefined;
  lastCrash: Crash | undefined;
}

type ContainerStatus = NonNullable<NonNullable<Pod["status"]>["containerStatuses"]>[number];

export function readPod({ metadata, spec, status }: Stored<Pod>): AgentPod | undefined {
  const { name, uid, labels = {} } = metadata;
  const instance = labels[LABEL.instance] ?? "";
  if (name !== podNameOf(instance)) return undefined;
  const deleting = metadata.deletionTimestamp !== undefined;
  const ready = status?.conditions?.find((condition) => condition.type === "Ready" && condition.status === "True");
  return {
    name,
    uid,
    instance,
    ownerLabel: readOwnerLabel(labels),
    key: labels[LABEL.key],
    revision: labels["controller-revision-hash"],
    requests: readRequests(spec),
    createdAtMs: Date.parse(metadata.creationTimestamp),
    deleting,
    readySinceMs: ready && !deleting ? Date.parse(ready.lastTransitionTime ?? metadata.creationTimestamp) : undefined,
    problem: ready || deleting ? undefined : diagnose(status),
    lastCrash: findCrash(status),
  };
}

/** The container runtime's reasons for a command that never ran, and so wrote no log. */
const NOT_RUN = ["StartError", "ContainerCannotRun"];
const MAX_CAUSE_LENGTH = 300;

function findCrash(status: Pod["status"]): Crash | undefined {
  const exit = status?.containerStatuses?.find(({ name }) => name === "agent")?.lastState?.terminated;
  if (!exit?.finishedAt || NOT_RUN.includes(exit.reason ?? "")) return undefined;
  const [reason, what] =
    exit.reason === "OOMKilled"
      ? (["OutOfMemory", "was killed for using more memory than its template allows"] as const)
      : (["Exited", `exited with code ${exit.exitCode}`] as const);
  return {
    at: exit.finishedAt,
    reason,
    message: `The agent ${what}, and was started again. Work under way was cut off.`,
  };
}

/** Messages leave out counts and times, so that a pod that keeps failing in one way causes one status write. */
function diagnose(status: Pod["status"]): PodProblem | undefined {
  const unscheduled = status?.conditions?.find(({ reason }) => reason === "Unschedulable");
  const cause = unscheduled?.message ?? "";
  // The scheduler says the same of every pod whose new claim is not bound yet.
  if (unscheduled && !/unbound immediate|persistentvolumeclaim ".*" not found/i.test(cause)) {
    return { reason: "Unschedulable", message: `No node can run the agent: ${cause.split(" preemption:")[0] ?? ""}` };
  }
  const containers = [...(status?.initContainerStatuses ?? []), ...(status?.containerStatuses ?? [])];
  return containers.map(diagnoseContainer).find(Boolean);
}

const PULL_FAILURES = ["ErrImagePull", "ImagePullBackOff", "InvalidImageName", "ErrImageNeverPull"];
const START_FAILURES = ["CreateContainerConfigError", "CreateContainerError"];

function diagnoseContainer(container: ContainerStatus): PodProblem | undefined {
  const { reason = "", message = reason } = container.state?.waiting ?? {};
  if (PULL_FAILURES.includes(reason)) {
    return { reason: "ImagePullFailed", message: `The image ${container.image} cannot be pulled.` };
  }
  if (START_FAILURES.includes(reason)) {
    return { reason: "ContainerError", message: `The agent's container cannot be created: ${message}` };
  }
  return container.ready ? undefined : (diagnoseStart(container) ?? diagnoseCrash(container));
}

const subjectOf = (container: string): string => (container === "init" ? "The template's init script" : "The agent");

function diagnoseStart({ name, state = {}, lastState }: ContainerStatus): PodProblem | undefined {
  const { reason = "", message = reason } = state.terminated ?? lastState?.terminated ?? {};
  if (state.running || !NOT_RUN.includes(reason)) return undefined;
  const cause = message.includes("not found in $PATH")
    ? "its command is not in any folder of PATH. A variable PATH replaces the image's, and $PATH in it is not expanded, so remove it or list every folder."
    : message.slice(-MAX_CAUSE_LENGTH);
  return { reason: "ContainerError", message: `${subjectOf(name)} cannot be started: ${cause}` };
}

function diagnoseCrash({
  name,
  state = {},
  lastState,
  restartCount,
  started,
}: ContainerStatus): PodProblem | undefined {
  const exit = state.terminated ?? lastState?.terminated;
  const isDown = state.waiting !== undefined || state.terminated !== undefined;
  if (!exit || restartCount === 0 || !(isDown || (restartCount > 1 && !started))) return undefined;
  const how = exit.reason === "OOMKilled" ? "running out of memory" : `exiting with code ${exit.exitCode}`;
  return { reason: "CrashLoop", message: `${subjectOf(name)} keeps ${how}. Its log may say why.` };
}
