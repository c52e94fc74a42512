import { z } from "zod";

/** Any shape is accepted here: an id that could name nothing is answered like one that names nothing. */
export const idSchema = z.string().max(253);

export const byIdSchema = z.strictObject({ id: idSchema });

const MAX_FAULTS = 5;
const MAX_FAULT_LENGTH = 300;

/** Names each faulty field and what is wrong with it. It never quotes a value, which may be a secret. */
export function describeFaults({ issues }: z.ZodError): string {
  const faults = issues.slice(0, MAX_FAULTS).map(({ path, message }) => {
    const fault = message.replace(/^Invalid input: expected \w+, received undefined$/, "is required");
    return `${path.join(".") || "input"}: ${fault}`.slice(0, MAX_FAULT_LENGTH);
  });
  return faults.join("; ");
}
