import { expect, test } from "@jest/globals";
import { settingsFor } from "./settings.ts";

const OWN = { MODEL_URL: "https://llm.example.com/v1", MODEL_NAME: "org/coder" };

test.each([
  [{ ANTHROPIC_API_KEY: "x" }, ["anthropic"]],
  [{ OPENAI_API_KEY: "x" }, ["openai"]],
  [{ GEMINI_API_KEY: "x" }, ["google"]],
  [OWN, ["compatible"]],
  [{ ...OWN, GEMINI_API_KEY: "x" }, ["google", "compatible"]],
  [{ MODEL_URL: OWN.MODEL_URL, MODEL_NAME: " " }, ["anthropic", "openai", "google"]],
])("with %j it offers %j, and starts with the first", (env, ids) => {
  const { provider, model } = settingsFor(env);
  expect(Object.keys(provider)).toEqual(ids);
  expect(model).toMatch(new RegExp(`^${ids[0]}/.`));
});

test.each([" https://llm.example.com/v1/ ", "llm.example.com/v1", "https://llm.example.com/v1/chat/completions"])(
  "the address %j is read as its base",
  (MODEL_URL) => {
    expect(settingsFor({ ...OWN, MODEL_URL }).provider.compatible.options.baseURL).toBe(OWN.MODEL_URL);
  },
);
