import { expect, test } from "@jest/globals";
import { z } from "zod";
import { parseConfig, setting } from "./config.ts";

const schema = z.object({
  URL: setting.url,
  PORT: setting.port.default(8080),
  FLAG: setting.flag.default(false),
  HOSTS: setting.list(setting.text).default([]),
  QUOTA: setting.json(z.strictObject({ pods: z.int() })).optional(),
});

test("reads values as people type them", () => {
  const typed = { URL: " https://example.com/\r\n", PORT: "", FLAG: "True", HOSTS: "a, b,,c ", QUOTA: '{"pods": 2}' };
  expect(parseConfig(schema, typed)).toEqual({
    URL: "https://example.com",
    PORT: 8080,
    FLAG: true,
    HOSTS: ["a", "b", "c"],
    QUOTA: { pods: 2 },
  });
});

test.each([
  [{ URL: " " }, "URL: is required"],
  [{ URL: "ftp://hunter2" }, "URL: must be an http or https URL"],
  [{ PORT: "hunter2" }, "PORT: must be a port number"],
  [{ FLAG: "hunter2" }, "FLAG: must be true or false"],
  [{ QUOTA: "hunter2" }, "QUOTA: must be JSON"],
  [{ QUOTA: '{"pods": "hunter2"}' }, "QUOTA.pods: Invalid input: expected number, received string"],
])("%j names the setting, and not its value", (given, fault) => {
  expect(() => parseConfig(schema, { URL: "https://example.com", ...given })).toThrow(
    new Error(`Invalid configuration. ${fault}`),
  );
});
