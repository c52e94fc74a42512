import { parseBearer } from "@humr/lib/http";
import { InvalidTokenError } from "@humr/lib/oidc/errors";
import type { AccessClaims, TokenVerifier } from "@humr/lib/oidc/verifier";
import { REGISTRAR_ROLE, storableSubjectSchema } from "@humr/lib/onecli/registrar";
import { Router } from "express";
import { z } from "zod";
import { RequestError } from "../errors.ts";
import { Admission } from "./admission.ts";
import { asId, type Call, type Dependencies, type OwnerCall, type Routes } from "./route.ts";
import { agentRoutes } from "./routes/agents.ts";
import { approvalRoutes } from "./routes/approvals.ts";
import { auditRoutes } from "./routes/audit.ts";
import { connectionRoutes } from "./routes/connections.ts";
import { publicRoutes } from "./routes/public.ts";
import { registrarRoutes } from "./routes/registrar.ts";
import { ruleRoutes } from "./routes/rules.ts";
import { secretRoutes } from "./routes/secrets.ts";
import { sdkRoutes } from "./sdk/routes.ts";

/** What the gateway calls for a user. None answers with a proxy token. */
export const gatewayRoutes: Routes<OwnerCall> = {
  ...agentRoutes,
  ...secretRoutes,
  ...connectionRoutes,
  ...ruleRoutes,
  ...approvalRoutes,
  ...auditRoutes,
};

function isRegistrar(claims: AccessClaims, audience: string): boolean {
  const schema = z.object({ [audience]: z.object({ roles: z.array(z.unknown()) }) });
  return schema.safeParse(claims.resource_access).data?.[audience]?.roles.includes(REGISTRAR_ROLE) ?? false;
}

function ownerCall({ store, ...call }: Call, claims: AccessClaims): OwnerCall {
  if (!storableSubjectSchema.safeParse(claims.sub).success)
    throw new InvalidTokenError('The token\'s "sub" cannot be stored');
  return {
    ...call,
    claims,
    id: asId(call.request.params.id),
    read: (work) => store.read(claims.sub, work),
    change: (work) =>
      store.change(claims.sub, "owner", (scope, suspended) => {
        if (suspended && !["GET", "DELETE"].includes(call.request.method)) {
          throw new RequestError(403, "Your account is suspended. Ask your administrator");
        }
        return work(scope);
      }),
  };
}

/** Every route belongs to one kind of caller, and is refused to the others before its body is read. */
export function buildRouter(dependencies: Dependencies, verifier: TokenVerifier): Router {
  const router = Router();
  const admission = new Admission();
  const audience = dependencies.config.OAUTH_AUDIENCE;

  async function admit(call: Call, caller: "owner" | "registrar"): Promise<AccessClaims> {
    const token = parseBearer(call.request.headers.authorization);
    if (!token) throw new InvalidTokenError("A bearer token is required");
    const claims = await verifier.verifyAccessToken(token, audience);
    if (isRegistrar(claims, audience) !== (caller === "registrar")) {
      throw new RequestError(403, `Only ${caller === "owner" ? "a user" : "the registrar"} may do this`);
    }
    return claims;
  }

  function mount<Context>(
    routes: Routes<Context>,
    serve: (call: Call, handle: (context: Context) => unknown) => unknown,
  ): void {
    for (const [name, handle] of Object.entries(routes)) {
      const [method, path] = name.toLowerCase().split(" ") as ["get" | "post" | "put" | "patch" | "delete", string];
      router[method](path, async (request, response) => {
        const result = await serve({ ...dependencies, request, response }, handle);
        if (response.headersSent) return;
        if (result === undefined) response.status(204).end();
        else response.json(result);
      });
    }
  }

  mount(publicRoutes, (call, handle) => handle(call));
  mount(registrarRoutes, async (call, handle) => {
    await admit(call, "registrar");
    await admission.readBody(call.request, call.response);
    return handle(call);
  });
  for (const routes of [gatewayRoutes, sdkRoutes]) {
    mount(routes, async (call, handle) => {
      const claims = await admit(call, "owner");
      return admission.asOwner(claims.sub, async () => {
        await admission.readBody(call.request, call.response);
        return handle(ownerCall(call, claims));
      });
    });
  }
  return router;
}
