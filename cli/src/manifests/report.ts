import { formatTime } from "@humr/crds/conditions";
import type { ScheduleResource } from "@humr/crds/config-map";
import { describeFinding, quote } from "@humr/crds/findings";
import { TYPE } from "@humr/crds/labels";
import type { Manifest, Resource } from "@humr/crds/manifests";
import { ruleField } from "@humr/crds/schedule";
import type { Subject } from "@humr/crds/subject";
import { TEMPLATE } from "@humr/crds/template";

/** Prints a manifest's warnings and faults on standard error, each with its file, object and field. */
export function printFindings(
  file: string,
  { title, warnings, faults }: Pick<Manifest, "title" | "warnings" | "faults">,
): void {
  const place = title ? `${file}: ${title}` : file;
  for (const warning of warnings) console.error(`${place}: warning: ${describeFinding(warning)}`);
  for (const fault of faults) console.error(`${place}: error: ${describeFinding(fault)}`);
}

/** What was understood of a resource, as indented lines. */
export function describeResource(resource: Resource, subject: Subject | undefined, now: Date): string[] {
  const facts = Object.entries({ owner: subject && quote(subject), ...factsOf(resource, now) });
  return facts.flatMap(([name, value]) => (value ? [`  ${`${name}:`.padEnd(13)}${value}`] : []));
}

export function nounOf({ type }: Resource): string {
  return { [TYPE.instance]: "instance", [TYPE.schedule]: "schedule", AgentTemplate: "template", Tenant: "tenant" }[
    type
  ];
}

type Facts = Record<string, string | undefined>;

const listEnv = (env: { name: string; value: string }[]): string =>
  env.map(({ name, value }) => `${name}=${quote(value)}`).join(" ");

function factsOf(resource: Resource, now: Date): Facts {
  if (resource.type === TYPE.schedule) return scheduleFacts(resource, now);
  if (resource.type === TYPE.instance) {
    const { name, templateName, desiredState, env } = resource.spec;
    return { name: name && quote(name), template: templateName, state: desiredState, env: listEnv(env) };
  }
  if (resource.type === TEMPLATE.kind) {
    const { image, port, env, mounts, idleTimeout, trigger } = resource.spec;
    return {
      image: quote(image),
      port: String(port),
      env: listEnv(env),
      mounts: mounts.map(({ path, persist }) => `${path} (${persist ? "persistent" : "temporary"})`).join(", "),
      "idle after": idleTimeout,
      trigger: trigger.command ? trigger.command.map(quote).join(" ") : `a file in ${trigger.directory}`,
    };
  }
  const { subject, quota = {}, suspended, purge } = resource.spec;
  const overrides = Object.entries(quota).map(([name, limit]) => `${name} ${limit}`);
  return { subject: quote(subject), quota: overrides.join(", "), suspended: String(suspended), purge: String(purge) };
}

function scheduleFacts({ spec, instanceName, timing }: ScheduleResource, now: Date): Facts {
  const [next] = timing.nextRuns(now, 1);
  const quiet = spec.quietHours.filter(({ enabled }) => enabled);
  return {
    name: spec.name && quote(spec.name),
    instance: instanceName,
    [spec.type]: spec[ruleField(spec.type)]?.replace(/\s+/g, " "),
    start: spec.start,
    timezone: spec.timezone,
    "quiet hours": quiet.map(({ startTime, endTime }) => `${startTime} to ${endTime}`).join(", "),
    task: spec.task && quote(spec.task),
    enabled: String(spec.enabled),
    "next run": spec.enabled ? (next ? formatTime(next) : "none left") : undefined,
  };
}
