import "@humr/lib/plain-errors";
import { z } from "zod";

/** Any shape is accepted here: an id that could name nothing is answered like one that names nothing. */
export const idSchema = z.string().max(253);

export const byIdSchema = z.strictObject({ id: idSchema });

/** Refuses a list of variables that names one twice, where all but the last would be lost. */
export function namedOnce<Field extends string>(
  field: Field,
): (items: Record<Field, string>[], context: z.RefinementCtx) => void {
  return (items, context) => {
    const seen = new Set<string>();
    items.forEach(({ [field]: name }, index) => {
      const message = `${name} is given twice. Keep one of the two`;
      if (seen.has(name)) context.addIssue({ code: "custom", path: [index, field], message });
      seen.add(name);
    });
  };
}

const MAX_FAULTS = 5;
const MAX_FAULT_LENGTH = 300;

/** Names each faulty field and what is wrong with it. It never quotes a value, which may be a secret. */
export function describeFaults({ issues }: z.ZodError): string {
  const faults = issues
    .slice(0, MAX_FAULTS)
    .map(({ path, message }) => `${path.join(".") || "input"}: ${message}`.slice(0, MAX_FAULT_LENGTH));
  return faults.join("; ");
}
