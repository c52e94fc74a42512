import { quote } from "@humr/crds/findings";
import { LABEL, SPEC_KEY } from "@humr/crds/labels";
import { parseValue } from "@humr/crds/parse";
import { templateSpecSchema, type TemplateSpec } from "@humr/crds/template";
import type { ConfigMap } from "@humr/lib/kube/resources";
import { formatMark, readMark } from "./mark.ts";
import { convertTemplate } from "./old-template.ts";
import { leave, type Step } from "./step.ts";
import type { Survey } from "./survey.ts";

const NO_COMMAND =
  "It has no trigger.command, so a schedule's run is written as a file. A stock Humr image cannot answer that file " +
  "here: give the template a command.";

export interface TemplateStep extends Step {
  /** What its instances will run. */
  spec?: TemplateSpec;
  volumes?: ReadonlyMap<string, string>;
}

export function findTemplateSpec(name: string, survey: Survey): TemplateSpec | undefined {
  const existing = survey.templates.get(name);
  return existing && parseValue(templateSpecSchema, existing.spec).value;
}

/** The ConfigMap stays, and gives none of its metadata, so whatever manages it has no claim on the AgentTemplate. */
export function planTemplate({ metadata, data }: ConfigMap, survey: Survey): TemplateStep {
  const { name } = metadata;
  if (metadata.labels?.[LABEL.owner]) {
    return leave("template", name, "skipped", "It has an owner, and every user can read an AgentTemplate.");
  }
  const { spec, volumes, notes } = convertTemplate(data?.[SPEC_KEY]);
  const existing = survey.templates.get(name);
  if (existing) {
    const current = findTemplateSpec(name, survey);
    const said = readMark(existing.metadata)
      ? notes
      : [`An AgentTemplate of this name exists, and is used as it is. Its image is ${quote(current?.image ?? "")}.`];
    const trigger = current?.trigger.command ? [] : [NO_COMMAND];
    return { ...leave("template", name, "unchanged", ...said, ...trigger), spec: current, volumes };
  }
  if (!spec) {
    return leave("template", name, "failed", ...notes, "Edit the ConfigMap, or write an AgentTemplate of this name.");
  }
  const changes = [`Create the AgentTemplate ${name}`];
  return {
    item: { kind: "template", name, outcome: "adopted", changes, notes: [...notes, NO_COMMAND] },
    template: { metadata: { name, annotations: formatMark({ notes: [] }) }, spec },
    spec,
    volumes,
  };
}
