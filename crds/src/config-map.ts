import { quote, refused, type Finding, type Parsed } from "./findings.ts";
import { parseInstanceSpec, type InstanceSpec } from "./instance.ts";
import { ANNOTATION, LABEL, SPEC_KEY, STATUS_KEY, TYPE, type ConfigMap, type Metadata } from "./labels.ts";
import { INSTANCE_NAME_RULE, isInstanceKey, isInstanceName, isObjectName, OBJECT_NAME_RULE } from "./names.ts";
import { parseScheduleSpec, type ScheduleSpec } from "./schedule.ts";
import { checkTiming, type Timing } from "./timing.ts";

export interface InstanceResource {
  type: typeof TYPE.instance;
  spec: InstanceSpec;
}

export interface ScheduleResource {
  type: typeof TYPE.schedule;
  spec: ScheduleSpec;
  instanceName: string;
  timing: Timing;
}

const labelField = (name: string): string => `metadata.labels[${name}]`;

/**
 * Checks all of an instance or schedule that needs no cluster: its name, labels and spec. Whose it is, and who may
 * say so, is left to the caller and `readOwner`. `now` stands in for the creation of a schedule that has none yet.
 */
export function checkConfigMap(configMap: ConfigMap, now = new Date()): Parsed<InstanceResource | ScheduleResource> {
  const type = configMap.metadata?.labels?.[LABEL.type];
  if (type === TYPE.instance) return checkInstance(configMap);
  if (type === TYPE.schedule) return checkSchedule(configMap, now);
  const hint = type === "agent-template" ? ". A template is an AgentTemplate, not a ConfigMap" : "";
  const given = type === undefined ? "" : `, not ${quote(type)}`;
  return refused(labelField(LABEL.type), `must be ${TYPE.instance} or ${TYPE.schedule}${given}${hint}`);
}

/** `checkConfigMap` for one that is known to have the instance type. */
export function checkInstance(configMap: ConfigMap): Parsed<InstanceResource> {
  const faults = checkName(configMap.metadata, isInstanceName, INSTANCE_NAME_RULE);
  const key = configMap.metadata?.annotations?.[ANNOTATION.key];
  if (key !== undefined && !isInstanceKey(key)) {
    faults.push({ field: `metadata.annotations[${ANNOTATION.key}]`, message: "must be 32 lower-case hex digits" });
  }
  const { value: spec, ...findings } = combine(configMap, faults, parseInstanceSpec(configMap.data?.[SPEC_KEY]));
  return { value: spec && { type: TYPE.instance, spec }, ...findings };
}

/** `checkConfigMap` for one that is known to have the schedule type. */
export function checkSchedule(configMap: ConfigMap, now = new Date()): Parsed<ScheduleResource> {
  const faults = checkName(configMap.metadata, isObjectName, OBJECT_NAME_RULE);
  const instanceName = configMap.metadata?.labels?.[LABEL.instance] ?? "";
  if (!isInstanceName(instanceName)) {
    const message = instanceName ? INSTANCE_NAME_RULE : "is required: the name of the instance to run on";
    faults.push({ field: labelField(LABEL.instance), message });
  }
  const spec = parseScheduleSpec(configMap.data?.[SPEC_KEY]);
  const created = new Date(configMap.metadata?.creationTimestamp ?? now);
  const timing = spec.value ? checkTiming(spec.value, created) : { ...spec, value: undefined, warnings: [] };
  const { value, ...findings } = combine(configMap, faults, {
    ...timing,
    warnings: [...spec.warnings, ...timing.warnings, ...findEnd(timing.value, now)],
  });
  return {
    value: spec.value && value && { type: TYPE.schedule, spec: spec.value, instanceName, timing: value },
    ...findings,
  };
}

/**
 * A finding if the schedule has no run left. An edit can cause that, since the rule counts from the schedule's
 * creation.
 */
function findEnd(timing: Timing | undefined, now: Date): Finding[] {
  return timing?.nextRuns(now, 1).length === 0 ? [{ field: "", message: timing.whyFinished }] : [];
}

function checkName(metadata: Metadata | undefined, isValid: (name: string) => boolean, rule: string): Finding[] {
  // The API server adds five characters to `generateName`.
  const name = metadata?.name || (metadata?.generateName ? `${metadata.generateName}xxxxx` : "");
  return isValid(name) ? [] : [{ field: "metadata.name", message: name ? rule : "is required" }];
}

function combine<Spec>(configMap: ConfigMap, metadataFaults: Finding[], spec: Parsed<Spec>): Parsed<Spec> {
  const inSpec = ({ field, message }: Finding): Finding => ({
    field: field ? `${SPEC_KEY}: ${field}` : SPEC_KEY,
    message,
  });
  const faults = [...metadataFaults, ...spec.faults.map(inSpec)];
  if (configMap.immutable)
    faults.push({ field: "immutable", message: `cannot be true: the operator writes ${STATUS_KEY}` });
  if (Object.keys(configMap.binaryData ?? {}).length > 0) {
    faults.push({ field: "binaryData", message: `is not supported. Save ${SPEC_KEY} as UTF-8, and put it in data` });
  }
  const strays = Object.keys(configMap.data ?? {})
    .filter((key) => key !== SPEC_KEY && key !== STATUS_KEY)
    .slice(0, 10)
    .map((key) => ({ field: `data[${quote(key)}]`, message: `is ignored; only "${SPEC_KEY}" is read` }));
  return {
    value: faults.length > 0 ? undefined : spec.value,
    faults,
    warnings: [...spec.warnings.map(inSpec), ...strays],
  };
}
