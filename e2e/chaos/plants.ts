// For `make chaos ARGS=--plant`: real breaches, made behind the services' backs, that the checker must report.
// Each is named for its rule. It resolves as a fault does, and with `shows`: text that a violation must hold.
import { formatYaml } from "@humr/crds/yaml";
import { parseScheduleStatus } from "@humr/crds/schedule-status";
import { sleep } from "@humr/lib/async";
import { AGENTS_NAMESPACE, psql, RELEASE_NAMESPACE } from "../support/cluster.ts";
import { freeze, hold, until } from "../support/faults.ts";
import { uniqueName } from "../support/keycloak.ts";
import { inAgents, readyPodsOf } from "./kube.ts";

export const PLANTS = {
  /** One user's credential is copied to another. */
  async isolation(_step, { users: [ada, bob] }) {
    const copy = `jsonb_populate_record(secrets, '{"owner": "${bob.sub}"}')`;
    await psql("onecli", `insert into secrets select (${copy}).* from secrets where id = '${ada.keepsake.id}'`);
    return { shows: `bob saw the credential ${ada.keepsake.name}` };
  },

  /** A credential's row is deleted. */
  async durability(_step, { users: [, , { keepsake }] }) {
    await psql("onecli", `delete from secrets where id = '${keepsake.id}'`);
    return { shows: `${keepsake.name} was missing` };
  },

  /** For a while the database announces no change, though the proxies' connections to it are sound. */
  async revocation() {
    const setTriggers = (verb) => {
      const sql = ["secrets", "grants", "agents"].map((table) => `alter table ${table} ${verb} trigger announce`);
      const exec = `kubectl exec --namespace ${RELEASE_NAMESPACE} humr-postgresql-0 --container postgresql`;
      return `${exec} -- psql --dbname onecli ${sql.map((each) => `--command '${each}'`).join(" ")}`;
    };
    const enable = await hold({ shell: ["sh"], apply: setTriggers("disable"), undo: setTriggers("enable") });
    await sleep(8000);
    await enable();
    return { shows: "The revoked credential" };
  },

  /** A schedule's status is set back to before its last run. */
  async once(_step, { users }) {
    const ids = users.flatMap(({ schedules }) => schedules.map(({ id }) => id));
    const id = await until("a schedule that has run is set back", async () => {
      for (const name of ids) {
        const { metadata, data } = await inAgents.configMaps.get(name);
        const status = parseScheduleStatus(data["status.yaml"]);
        const [{ result, scheduledAt } = {}] = status.history;
        if (result !== "success" || Date.now() - Date.parse(scheduledAt) > 30_000) continue;
        const earlier = { "status.yaml": formatYaml({ ...status, history: [], nextRun: scheduledAt }) };
        await inAgents.configMaps.patch(name, {
          metadata: { resourceVersion: metadata.resourceVersion },
          data: earlier,
        });
        return name;
      }
      return undefined;
    });
    return { shows: `of ${id} ran 2 times` };
  },

  /** OneCLI gets an agent that no instance has. */
  async orphans(_step, { users: [ada] }) {
    const key = uniqueName("orphan");
    const columns = "owner, id, identifier, name, token_hash, sealed_token";
    const values = `owner, gen_random_uuid(), '${key}', name, sha256('${key}'), sealed_token`;
    await psql(
      "onecli",
      `insert into agents (${columns}) select ${values} from agents where owner = '${ada.sub}' limit 1`,
    );
    return { shows: `The agent ${key} has no instance` };
  },

  /** A replica hangs, with no dependency to blame. */
  async recovery(step) {
    step.defer(await freeze((await readyPodsOf("onecli"))[0]));
    return { shows: '"have healthy replicas" did not work', watchMs: 10_000 };
  },

  /** An Event quotes a credential. */
  async secrets(_step, session) {
    const name = uniqueName("planted");
    const involvedObject = { kind: "ConfigMap", namespace: AGENTS_NAMESPACE, name };
    await inAgents.events.create({ metadata: { name }, involvedObject, message: btoa(`x:${session.secret}`) });
    session.defer(() => inAgents.events.delete(name));
    return { shows: "The Events hold a credential's value" };
  },
};
