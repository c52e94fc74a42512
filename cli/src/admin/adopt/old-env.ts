import { envNameSchema, envValueSchema, type EnvVar } from "@humr/crds/env";
import { quote } from "@humr/crds/findings";
import { z } from "zod";

const variableSchema = z.object({
  name: envNameSchema,
  value: z.preprocess((value) => value ?? undefined, envValueSchema),
  valueFrom: z.null().optional(),
});
const nameOf = (entry: unknown): string => z.object({ name: z.string() }).safeParse(entry).data?.name ?? "";

/** The variables of an old spec that can be kept, the last of each name. Notes name variables, and never a value. */
export function convertEnv(given: unknown, isReserved: (name: string) => boolean): { env: EnvVar[]; notes: string[] } {
  const kept = new Map<string, string>();
  const notes: string[] = [];
  for (const entry of Array.isArray(given) ? (given as unknown[]) : []) {
    const { name, value } = variableSchema.safeParse(entry).data ?? {};
    if (name === undefined || value === undefined) {
      notes.push(`env ${quote(nameOf(entry))} is dropped: it needs a shell variable's name and a short text value.`);
    } else if (isReserved(name)) notes.push(`env ${name} is dropped: Humr sets it.`);
    else kept.set(name, value);
  }
  for (const [name, value] of kept) {
    if (/\$\(\w+\)/.test(value))
      notes.push(`env ${name} holds $(...), which is no longer expanded. Write the value out.`);
    else if (/(KEY|TOKEN|SECRET|PASSWORD)$/i.test(name) && !/^(humr:sentinel|placeholder)?$/.test(value)) {
      notes.push(`env ${name} looks like a secret, and is kept in clear. Replace it with a credential.`);
    }
  }
  return { env: Array.from(kept, ([name, value]) => ({ name, value })), notes };
}
