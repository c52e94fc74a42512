// Creates an instance with all that it needs. That takes several calls, any of which may fail or lose its answer.
import type { Client } from "../api/client.ts";
import { reasonOf } from "../api/errors.ts";
import type { Credential, Inputs, Instance } from "../api/types.ts";
import { randomId } from "../random-id.ts";

type NewCredential = Required<Pick<Inputs["credentials"]["add"], "type" | "name" | "value" | "hostPattern">>;

export interface Plan {
  instance: Pick<Instance, "name" | "description" | "env"> & { templateName: string };
  /** One of the user's to grant, or one to add. */
  credential?: { id: string } | NewCredential;
  /** With these the instance denies by default. */
  onlyHosts?: string[];
  rulesToSwitchOff: string[];
}

/** After any other failure, the call may have been carried out all the same. */
const isRefusal = (error: unknown): boolean =>
  ["InvalidInput", "QuotaExceeded", "NotFound"].includes(reasonOf(error) ?? "");

/**
 * Makes one object of each kind, however often it is called. A call whose outcome is not known is repeated as it was,
 * and the object is then changed to what is asked now.
 */
function once<Input extends object, Item>(
  create: (input: Input & { requestId: string }) => Promise<Item>,
  update: (item: Item, input: Input) => Promise<Item>,
): (kind: string, input: Input) => Promise<Item> {
  const tries = new Map<string, { input: Input; requestId: string; made?: Item }>();
  return async (kind, input) => {
    const first = tries.get(kind) ?? { input, requestId: randomId() };
    tries.set(kind, first);
    first.made ??= await create({ ...first.input, requestId: first.requestId }).catch((error: unknown) => {
      if (isRefusal(error)) tries.delete(kind);
      throw error;
    });
    return first.input === input ? first.made : update(first.made, input);
  };
}

/** The result may be called until it succeeds, with a plan that changes, and makes nothing twice. */
export function createSetup({ credentials, instances, rules }: Client): (plan: Plan) => Promise<Instance> {
  const addCredential = once<NewCredential, Credential>(
    (input) => credentials.add.mutate(input),
    ({ id }, { type, ...fields }) => credentials.update.mutate({ id, ...fields }),
  );
  const createInstance = once<Inputs["instances"]["create"], Instance>(
    (input) => instances.create.mutate(input),
    ({ id }, { name, description, env }) => instances.update.mutate({ id, name, description, env }),
  );
  const ensureCredential = (wanted: NonNullable<Plan["credential"]>): Promise<Credential> =>
    "id" in wanted ? credentials.get.query(wanted) : addCredential(wanted.type, wanted);

  async function grant(id: string, instanceId: string): Promise<void> {
    const { version, allInstances, instanceIds } = await credentials.get.query({ id });
    if (allInstances || instanceIds.includes(instanceId)) return;
    await credentials.setAccess.mutate({ id, version, instanceIds: [...instanceIds, instanceId] });
  }

  async function allowOnly(hosts: string[], instanceId: string): Promise<void> {
    await rules.setDefault.mutate({ instanceId, defaultAction: "block" });
    for (const hostPattern of hosts) {
      const [name, requestId] = [`Allow ${hostPattern}`, `${instanceId} ${hostPattern}`];
      await rules.add.mutate({ name, hostPattern, action: "allow", instanceId, requestId });
    }
  }

  return async (plan) => {
    // First, since it is the likeliest to be refused.
    const credential = plan.credential && (await ensureCredential(plan.credential));
    // A pod reads a credential's placeholder variables as it starts, so it must not start before the grant.
    const waits = Boolean(credential && !credential.allInstances) || plan.onlyHosts !== undefined;
    const instance = await createInstance(plan.instance.templateName, {
      ...plan.instance,
      desiredState: waits ? "hibernated" : "running",
    });
    if (credential) await grant(credential.id, instance.id);
    if (plan.onlyHosts) await allowOnly(plan.onlyHosts, instance.id);
    for (const id of plan.rulesToSwitchOff) await rules.update.mutate({ id, enabled: false });
    return instance.desiredState === "hibernated" ? instances.wake.mutate({ id: instance.id }) : instance;
  };
}
