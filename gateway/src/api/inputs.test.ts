import { expect, test } from "@jest/globals";
import * as fc from "fast-check";
import { z } from "zod";
import { describeFaults } from "../inputs.ts";
import { appRouter } from "./router.ts";

const { procedures } = appRouter._def;
const schemas = Object.entries(procedures).flatMap(([path, { _def }]) => _def.inputs.map((schema) => [path, schema]));

function faultsOf(path, input) {
  const { error } = procedures[path]._def.inputs[0].safeParse(input);
  return error && describeFaults(error);
}

const instance = { name: "Notes", templateName: "shell" };
const credential = { name: "Key", value: "x", hostPattern: "example.com" };
const rule = { name: "No", hostPattern: "*", action: "block" };

test.each([
  ["instances.create", instance, { description: "x".repeat(2001) }, "description: must be at most 2000 characters"],
  ["instances.create", instance, { name: undefined }, "name: is required"],
  ["instances.create", instance, { desiredState: "on" }, "desiredState: must be running or hibernated"],
  ["instances.create", instance, { template: "shell" }, 'input: has no field "template"'],
  [
    "instances.create",
    { ...instance, env: [{ name: "A" }, { name: "a" }] },
    { env: [{ name: "A" }, { name: "B" }, { name: " A" }] },
    "env.2.name: A is given twice. Keep one of the two",
  ],
  [
    "instances.update",
    { id: "a" },
    { env: [{ name: "A" }, { name: "A" }] },
    "env.1.name: A is given twice. Keep one of the two",
  ],
  [
    "credentials.add",
    credential,
    { envMappings: [{ envName: "A" }, { envName: "A", placeholder: "other" }] },
    "envMappings.1.envName: A is given twice. Keep one of the two",
  ],
  ["rules.add", rule, { rateLimit: 1.5 }, "rateLimit: must be a whole number"],
  ["rules.add", rule, { rateLimit: 0 }, "rateLimit: must be at least 1"],
  ["audit.list", {}, { from: "yesterday" }, "from: must be a time such as 2030-01-31T09:00:00Z"],
])("%s takes %j, and names the fault of a change to it (%#)", (path, valid, change, message) => {
  expect([faultsOf(path, valid), faultsOf(path, { ...valid, ...change })]).toEqual([undefined, message]);
});

/** One of these suits each procedure. */
const VALID = [
  {},
  instance,
  credential,
  rule,
  { id: "a" },
  { id: "a", allInstances: true },
  { id: "a", decision: "deny" },
  { instanceId: "a" },
  { instanceId: "a", defaultAction: "block" },
];

test.each(schemas)("%s names a field for each fault, and never in the validator's words", (path, schema) => {
  expect(VALID.map((input) => faultsOf(path, input))).toContain(undefined);
  const fields = Object.keys(z.toJSONSchema(schema, { io: "input", unrepresentable: "any" }).properties ?? {});
  const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), fc.constantFrom("", "x".repeat(100_001), -1, 0.5, 1e99, [{}]));
  const input = fc.oneof(value, fc.dictionary(fc.constantFrom("stray", ...fields), value));
  fc.assert(
    fc.property(input, (given) => {
      const { error } = schema.safeParse(given);
      if (error)
        expect(describeFaults(error)).toMatch(/^\w[^]*?: (?![^]*(Too (big|small)|Invalid \w|Unrecognized|received))/);
    }),
  );
});
