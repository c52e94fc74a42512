import { replaceAccessSchema } from "@humr/lib/onecli/common";
import { createSecretSchema, updateSecretSchema } from "@humr/lib/onecli/secrets";
import { deleteCredential, setAccess } from "../../store/grants.ts";
import { createSecret, getSecret, listSecrets, requireSecret, updateSecret } from "../../store/secrets.ts";
import { parse, parsePatch, SUCCESS, type OwnerCall, type Routes } from "../route.ts";

export const secretRoutes: Routes<OwnerCall> = {
  "GET /secrets": ({ read }) => read(listSecrets),

  "POST /secrets": ({ change, request, response }) => {
    const secret = parse(createSecretSchema, request.body);
    response.status(201);
    return change((scope) => createSecret(scope, secret));
  },

  "GET /secrets/:id": ({ read, id }) => read((scope) => getSecret(scope, id)),

  "PATCH /secrets/:id": async ({ change, id, request }) => {
    const fields = parsePatch(updateSecretSchema, request.body);
    return { ...(await change((scope) => updateSecret(scope, id, fields))), ...SUCCESS };
  },

  "PUT /secrets/:id/access": ({ change, id, request }) => {
    const { version, ...access } = parse(replaceAccessSchema, request.body);
    return change(async (scope) => setAccess(scope, "secret", await requireSecret(scope, id, version), access));
  },

  "DELETE /secrets/:id": ({ change, id }) =>
    change(async (scope) => deleteCredential(scope, "secret", await requireSecret(scope, id))),
};
