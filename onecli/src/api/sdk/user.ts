import { nameSchema } from "@humr/lib/onecli/common";
import { z } from "zod";
import { getOwner, renameOwner } from "../../store/owners.ts";
import { countRows } from "../../store/store.ts";
import { parse, type OwnerCall, type Routes } from "../route.ts";

const claimSchema = z.string().nullable().catch(null);

/** The e-mail address and name are the token's, for display. Neither identifies anyone. */
async function describeUser({ change, claims }: OwnerCall): Promise<object> {
  const { owner: subject, name, createdAt } = await change(getOwner);
  return {
    id: subject,
    email: claimSchema.parse(claims.email),
    name: name ?? claimSchema.parse(claims.name),
    createdAt,
  };
}

export const userRoutes: Routes<OwnerCall> = {
  "GET /auth/sync": describeUser,

  "GET /user": describeUser,

  "PATCH /user": async (call) => {
    const { name } = parse(z.object({ name: nameSchema }), call.request.body);
    await call.change((scope) => renameOwner(scope, name));
    return describeUser(call);
  },

  "GET /counts": ({ read }) =>
    read(async (scope) => ({ agents: await countRows(scope, "agents"), secrets: await countRows(scope, "secrets") })),
};
