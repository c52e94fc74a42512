import { setCondition } from "@humr/crds/conditions";
import type { TemplateStatus } from "@humr/crds/template";
import { ignoreNotFound } from "@humr/lib/kube/errors";
import type { Template } from "./caches.ts";
import { follow, subscribe, type Context } from "./context.ts";
import { digest } from "./digest.ts";

/** Changes are gathered for this long, so that a burst of new instances makes one write. */
const COUNT_DELAY_MS = 2000;

function buildTemplateStatus(template: Template, instances: number, nowMs: number): TemplateStatus {
  const { generation: observedGeneration, fault } = template;
  const outcome =
    fault === undefined
      ? ({ status: "True", reason: "Valid", message: "Instances can use this template." } as const)
      : ({ status: "False", reason: "Invalid", message: fault } as const);
  const conditions = setCondition(template.status.conditions, { type: "Ready", observedGeneration, ...outcome }, nowMs);
  return { observedGeneration, instances, conditions };
}

/** Keeps each template's status. Rolling an edit out is the instance controller's job. */
export function startTemplateController({ api, caches, createQueue, signal }: Context): void {
  async function reconcile(name: string): Promise<undefined> {
    const template = caches.templates.get(name);
    if (!template) return;
    const users = caches.instances.list().filter(({ spec }) => spec?.templateName === name);
    const status = buildTemplateStatus(template, users.length, Date.now());
    if (digest(status) === digest(template.status)) return;
    const written = await api.templates.patch(name, { status }, { subresource: "status" }).catch(ignoreNotFound);
    if (written) caches.templates.noteWrite(written);
  }

  const queue = createQueue({ name: "templates", concurrency: 2, reconcile });
  follow(caches.templates, signal, ({ name }) => queue.add(name));
  subscribe(caches.instances, signal, (_name, now, before) => {
    const names = [now?.spec?.templateName, before?.spec?.templateName];
    if (names[0] !== names[1]) for (const name of names) if (name) queue.addAfter(name, COUNT_DELAY_MS);
  });
  for (const { name } of caches.templates.list()) queue.add(name);
}
