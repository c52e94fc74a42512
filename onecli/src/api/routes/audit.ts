import { auditCountsQuerySchema, auditQuerySchema } from "@humr/lib/onecli/audit";
import { countRequests, listAudit } from "../../store/audit.ts";
import { parse, type OwnerCall, type Routes } from "../route.ts";

export const auditRoutes: Routes<OwnerCall> = {
  "GET /audit": ({ read, request }) => read((scope) => listAudit(scope, parse(auditQuerySchema, request.query))),

  "GET /audit/counts": ({ read, request }) =>
    read((scope) => countRequests(scope, parse(auditCountsQuerySchema, request.query))),
};
