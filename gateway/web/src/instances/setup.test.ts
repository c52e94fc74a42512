import { describe, expect, test } from "@jest/globals";
import { RequestError } from "../api/errors.ts";
import { createSetup } from "./setup.ts";

const PLAN = {
  instance: { name: "Coder", description: "", env: [], templateName: "opencode" },
  credential: { type: "generic", name: "Model", value: "secret", hostPattern: "model.example.com" },
  onlyHosts: ["model.example.com", "registry.example.com"],
  rulesToSwitchOff: [],
};
const CHANGES = 7;

/** Keeps objects as the API does, `requestId` included. It carries out change number `lost`, and then fails. */
function createApi(lost) {
  const store = { credentials: [], instances: [], rules: [] };
  const grantedAtStart = [];
  let changes = 0;
  const change = (act) => ({
    async mutate(input) {
      if (input.name === "") throw new RequestError("InvalidInput", "name: must not be empty");
      const result = structuredClone(act(input));
      if (changes++ === lost) throw new TypeError("Failed to fetch");
      return result;
    },
  });
  const find = (kind, id) => store[kind].find((item) => item.id === id);
  const update = (kind) => change((input) => Object.assign(find(kind, input.id), input));
  const create = (kind) =>
    change((input) => {
      if (!find(kind, input.requestId)) store[kind].push({ id: input.requestId, instanceIds: [], ...input });
      expect(find(kind, input.requestId)).toMatchObject(input);
      return find(kind, input.requestId);
    });
  const wake = change(({ id }) => {
    grantedAtStart.push(store.credentials[0].instanceIds.includes(id));
    return Object.assign(find("instances", id), { desiredState: "running" });
  });
  const get = { query: async ({ id }) => find("credentials", id) };
  const client = {
    credentials: { add: create("credentials"), update: update("credentials"), setAccess: update("credentials"), get },
    instances: { create: create("instances"), update: update("instances"), wake },
    rules: { add: create("rules"), setDefault: change(() => ({})) },
  };
  return { setUp: createSetup(client), store, grantedAtStart };
}

describe.each([...Array(CHANGES).keys()])("when the answer to change %i is lost", (lost) => {
  test("a second try with other input leaves one of each, as it asks", async () => {
    const { setUp, store, grantedAtStart } = createApi(lost);
    await expect(setUp(PLAN)).rejects.toThrow("Failed to fetch");
    const instance = { ...PLAN.instance, name: "Renamed" };
    const { id } = await setUp({ ...PLAN, instance, credential: { ...PLAN.credential, value: "other" } });
    expect(store).toMatchObject({
      instances: [{ id, name: "Renamed", desiredState: "running" }],
      credentials: [{ value: "other", instanceIds: [id] }],
      rules: PLAN.onlyHosts.map((hostPattern) => ({ hostPattern, instanceId: id })),
    });
    expect(grantedAtStart).toEqual([true]);
  });
});

test("what was refused is not sent again", async () => {
  const { setUp, store } = createApi();
  await expect(setUp({ ...PLAN, instance: { ...PLAN.instance, name: "" } })).rejects.toThrow("must not be empty");
  await setUp(structuredClone(PLAN));
  expect(store).toMatchObject({ instances: [{ name: "Coder" }], credentials: [{ name: "Model" }] });
});

test("an instance that needs nothing starts at once", async () => {
  const { setUp, grantedAtStart } = createApi();
  expect(await setUp({ instance: PLAN.instance, rulesToSwitchOff: [] })).toMatchObject({ desiredState: "running" });
  expect(grantedAtStart).toEqual([]);
});
