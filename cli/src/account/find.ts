import type { Instance } from "@humr/gateway/resources/instances";
import { CommandError } from "./errors.ts";
import { query } from "./gateway.ts";
import type { Login } from "./store.ts";

/** By id, else by name, else by name in any letter case. */
export function find<Item extends { id: string; name: string }>(items: Item[], kind: string, asked: string): Item {
  const text = asked.trim();
  const [item, ...others] =
    [
      items.filter(({ id }) => id === text),
      items.filter(({ name }) => name === text),
      items.filter(({ name }) => name.toLowerCase() === text.toLowerCase()),
    ].find((matches) => matches.length > 0) ?? [];
  if (!item) throw new CommandError("notFound", `You have no ${kind} "${text}".`);
  if (others.length === 0) return item;
  const ids = [item, ...others].map(({ id }) => id).join(", ");
  throw new CommandError("failed", `Several ${kind}s are named "${text}". Give one of their ids: ${ids}`);
}

export async function findInstanceIds(login: Login, asked: string[]): Promise<string[]> {
  const instances = asked.length > 0 ? await query<Instance[]>(login, "instances.list") : [];
  return asked.map((text) => find(instances, "instance", text).id);
}
