/** The parts of the public surface that the code declares, as schemas, routers and commands. */
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { CUSTOM_RESOURCES } from "@humr/crds/definitions";
import { instanceSpecSchema } from "@humr/crds/instance";
import { instanceStatusSchema } from "@humr/crds/instance-status";
import { ANNOTATION, LABEL } from "@humr/crds/labels";
import { scheduleSpecSchema } from "@humr/crds/schedule";
import { scheduleStatusSchema } from "@humr/crds/schedule-status";
import { appRouter } from "@humr/gateway/api/router";
import { gatewaySettings } from "@humr/gateway/config";
import { migrations as gatewayMigrations } from "@humr/gateway/database";
import { commonSettings } from "@humr/lib/run-service";
import { MIGRATIONS as onecliMigrations } from "@humr/onecli/store/migrate";
import { apiSettings, maintenanceSettings, proxySettings } from "@humr/onecli/settings";
import { operatorSettings } from "@humr/operator/settings";
import { DummyDriver, Kysely, PostgresAdapter, PostgresQueryCompiler } from "kysely";
import { z } from "zod";
import { importSettings } from "../../cli/src/admin/import/settings.ts";
import { realmSettings } from "../../cli/src/admin/install/converge-realm.ts";
import { buildProgram } from "../../cli/src/program.ts";

const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value, name)]));

/** Every field of a JSON Schema by its path, and every choice of an enumeration as `path=choice`. */
function fieldsOf(schema, path = "") {
  const inside = (name) => (path ? `${path}.${name}` : name);
  const choices = schema.enum ?? ("const" in schema ? [schema.const] : []);
  const fields = [
    ...choices.map((choice) => `${path}=${choice}`),
    ...Object.entries(schema.properties ?? {}).flatMap(([name, field]) => [
      inside(name),
      ...fieldsOf(field, inside(name)),
    ]),
    ...[schema.items, schema.additionalProperties]
      .filter((each) => typeof each === "object")
      .flatMap((each) => fieldsOf(each, inside("*"))),
    ...[schema.anyOf, schema.oneOf, schema.allOf].flatMap((parts = []) =>
      parts.flatMap((each) => fieldsOf(each, path)),
    ),
  ];
  return [...new Set(fields)];
}

/** Text that is parsed further, such as a setting in JSON, has the fields of what it is parsed into. */
function describeInput(schema) {
  const override = ({ zodSchema: { def }, jsonSchema }) => {
    if (def.type === "pipe") jsonSchema.allOf = [describeInput(def.in), describeInput(def.out)];
  };
  return z.toJSONSchema(schema, { io: "input", unrepresentable: "any", override });
}

const acceptedBy = (schema) => fieldsOf(describeInput(schema));

export function readProcedures() {
  const procedures = Object.entries(appRouter._def.procedures);
  return Object.fromEntries(
    procedures.map(([name, { _def }]) => [`${_def.type} ${name}`, _def.inputs.flatMap(acceptedBy)]),
  );
}

export function readCommands(command = buildProgram(), name = command.name()) {
  const flags = command.options.flatMap(({ short, long, argChoices = [] }) => [
    ...[short, long].filter(Boolean),
    ...argChoices.map((choice) => `${long}=${choice}`),
  ]);
  const operands = command.registeredArguments.map((_operand, index) => `argument ${index + 1}`);
  const children = command.commands.flatMap((child) =>
    [child.name(), ...child.aliases()].map((word) => readCommands(child, `${name} ${word}`)),
  );
  return Object.assign({ [name]: [...operands, ...flags] }, ...children);
}

export function readSettings() {
  const schemas = {
    "every service": commonSettings,
    gateway: gatewaySettings,
    operator: operatorSettings,
    onecli: apiSettings({}),
    proxy: proxySettings({}),
    "admin, on OneCLI's database": maintenanceSettings,
    "admin, importing": importSettings,
    "admin, on the realm": realmSettings,
  };
  return mapValues(schemas, acceptedBy);
}

export function readChartValues() {
  const schema = JSON.parse(readFileSync(new URL("../../charts/humr/values.schema.json", import.meta.url), "utf8"));
  return mapValues(schema.properties, fieldsOf);
}

export function readResources() {
  const schemas = {
    "instance spec": instanceSpecSchema,
    "instance status": instanceStatusSchema,
    "schedule spec": scheduleSpecSchema,
    "schedule status": scheduleStatusSchema,
  };
  for (const { kind, spec, status } of CUSTOM_RESOURCES) {
    Object.assign(schemas, { [`${kind} spec`]: spec, [`${kind} status`]: status });
  }
  return { ...mapValues(schemas, acceptedBy), labels: Object.values(LABEL), annotations: Object.values(ANNOTATION) };
}

/** Of the SQL that it runs, so that a migration may move to another file. */
async function hashOf(migration) {
  const hash = createHash("sha256");
  const dialect = {
    createAdapter: () => new PostgresAdapter(),
    createDriver: () => new DummyDriver(),
    createQueryCompiler: () => new PostgresQueryCompiler(),
  };
  const log = ({ query }) => void hash.update(JSON.stringify([query.sql, query.parameters]));
  await migration.up(new Kysely({ dialect, log }));
  return hash.digest("hex");
}

export async function readMigrations() {
  const hashes = {};
  for (const [service, migrations] of Object.entries({ gateway: gatewayMigrations, onecli: onecliMigrations })) {
    for (const [name, migration] of Object.entries(migrations))
      hashes[`${service} ${name}`] = [await hashOf(migration)];
  }
  return hashes;
}
