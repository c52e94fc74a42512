import { byIdSchema } from "../inputs.ts";
import * as approvals from "../onecli/approvals.ts";
import * as audit from "../onecli/audit.ts";
import * as connections from "../onecli/connections.ts";
import * as credentials from "../onecli/credentials.ts";
import * as rules from "../onecli/rules.ts";
import { setAccessSchema } from "../onecli/scope.ts";
import * as instances from "../resources/instances.ts";
import { describeUser } from "../resources/quota.ts";
import * as schedules from "../resources/schedules.ts";
import { getTemplate, listTemplates } from "../resources/templates.ts";
import { streamChanges } from "./subscription.ts";
import { procedure, router } from "./trpc.ts";

const byId = procedure.input(byIdSchema);
const credentialChange = procedure.meta({ changes: "credentials" });
const connectionChange = procedure.meta({ changes: "connections" });
const ruleChange = procedure.meta({ changes: "rules" });

export const appRouter = router({
  me: procedure.query(({ ctx }) => describeUser(ctx.cluster, ctx.caller)),
  changes: procedure.subscription(({ ctx, signal }) => streamChanges(ctx, signal)),

  templates: {
    list: procedure.query(({ ctx }) => listTemplates(ctx.cluster)),
    get: byId.query(({ ctx, input }) => getTemplate(ctx.cluster, input.id)),
  },

  instances: {
    list: procedure.query(({ ctx }) => instances.listInstances(ctx.cluster, ctx.caller)),
    get: byId.query(({ ctx, input }) => instances.getInstance(ctx.cluster, ctx.caller, input.id)),
    create: procedure
      .input(instances.createInstanceSchema)
      .mutation(({ ctx, input }) => instances.createInstance(ctx.cluster, ctx.caller, input)),
    update: procedure
      .input(instances.updateInstanceSchema)
      .mutation(({ ctx, input }) => instances.updateInstance(ctx.cluster, ctx.caller, input)),
    delete: byId.mutation(({ ctx, input }) => instances.deleteInstance(ctx.cluster, ctx.caller, input.id)),
    wake: byId.mutation(({ ctx, input }) => instances.wakeInstance(ctx.cluster, ctx.caller, input.id)),
    hibernate: byId.mutation(({ ctx, input }) => instances.hibernateInstance(ctx.cluster, ctx.caller, input.id)),
    restart: byId.mutation(({ ctx, input }) => instances.restartInstance(ctx.cluster, ctx.caller, input.id)),
  },

  schedules: {
    list: procedure
      .input(schedules.listSchedulesSchema)
      .query(({ ctx, input }) => schedules.listSchedules(ctx.cluster, ctx.caller, input?.instanceId)),
    get: byId.query(({ ctx, input }) => schedules.getSchedule(ctx.cluster, ctx.caller, input.id)),
    create: procedure
      .input(schedules.createScheduleSchema)
      .mutation(({ ctx, input }) => schedules.createSchedule(ctx.cluster, ctx.caller, input)),
    update: procedure
      .input(schedules.updateScheduleSchema)
      .mutation(({ ctx, input }) => schedules.updateSchedule(ctx.cluster, ctx.caller, input)),
    delete: byId.mutation(({ ctx, input }) => ctx.cluster.schedules.delete(ctx.caller, input.id)),
    runNow: byId.mutation(({ ctx, input }) => schedules.runScheduleNow(ctx.cluster, ctx.caller, input.id)),
  },

  credentials: {
    presets: procedure.query(credentials.listCredentialPresets),
    list: procedure.query(({ ctx }) => credentials.listCredentials(ctx)),
    get: byId.query(({ ctx, input }) => credentials.getCredential(ctx, input.id)),
    add: credentialChange
      .input(credentials.addCredentialSchema)
      .mutation(({ ctx, input }) => credentials.addCredential(ctx, input)),
    update: credentialChange
      .input(credentials.updateCredentialSchema)
      .mutation(({ ctx, input }) => credentials.updateCredential(ctx, input)),
    delete: credentialChange
      .input(byIdSchema)
      .mutation(({ ctx, input }) => credentials.deleteCredential(ctx, input.id)),
    setAccess: credentialChange
      .input(setAccessSchema)
      .mutation(({ ctx, input }) => credentials.setCredentialAccess(ctx, input)),
  },

  connections: {
    providers: procedure.query(({ ctx }) => connections.listProviders(ctx.providers)),
    list: procedure.query(({ ctx }) => connections.listConnections(ctx)),
    setAccess: connectionChange
      .input(setAccessSchema)
      .mutation(({ ctx, input }) => connections.setConnectionAccess(ctx, input)),
    disconnect: connectionChange
      .input(connections.disconnectSchema)
      .mutation(({ ctx, input }) => connections.disconnect(ctx, input)),
  },

  rules: {
    list: procedure.query(({ ctx }) => rules.listRules(ctx)),
    add: ruleChange.input(rules.addRuleSchema).mutation(({ ctx, input }) => rules.addRule(ctx, input)),
    update: ruleChange.input(rules.updateRuleSchema).mutation(({ ctx, input }) => rules.updateRule(ctx, input)),
    delete: ruleChange.input(byIdSchema).mutation(({ ctx, input }) => rules.deleteRule(ctx, input.id)),
    listAdmin: procedure.query(({ ctx }) => rules.listAdminRules(ctx)),
    listDefaults: procedure.query(({ ctx }) => rules.listDefaults(ctx)),
    setDefault: ruleChange.input(rules.setDefaultSchema).mutation(({ ctx, input }) => rules.setDefault(ctx, input)),
  },

  approvals: {
    list: procedure.query(({ ctx }) => approvals.listApprovals(ctx)),
    decide: procedure.input(approvals.decideSchema).mutation(({ ctx, input }) => approvals.decide(ctx, input)),
  },

  audit: {
    list: procedure.input(audit.listAuditSchema.prefault({})).query(({ ctx, input }) => audit.listAudit(ctx, input)),
    counts: procedure
      .input(audit.countAuditSchema.prefault({}))
      .query(({ ctx, input }) => audit.countAudit(ctx, input)),
  },
});

/** For `createTRPCClient<AppRouter>`. */
export type AppRouter = typeof appRouter;
