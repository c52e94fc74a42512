import { expect, test } from "@jest/globals";
import { blocksOf, coversHost, faultOfAddress, fits, hostAmong, isBlockedByAdmin } from "./needs.ts";

const rule = (action, hostPattern, rest = {}) => ({ action, hostPattern, method: null, pathPattern: null, ...rest });

test.each([
  ["api.example.com", "API.example.com", true],
  ["*", "api.example.com", true],
  ["*.example.com", "a.b.example.com", true],
  ["*.example.com", "*.a.example.com", true],
  ["*.example.com", "example.com", false],
  ["*.example.com", "notexample.com", false],
  ["example.com", "example.com:8443", true],
  ["example.com:443", "example.com", true],
  ["example.com:8443", "example.com", false],
])("%s covers %s: %s", (pattern, host, covers) => {
  expect(coversHost(pattern, host)).toBe(covers);
});

test("a credential fits by type and host, and a need without a host takes any", () => {
  const credential = { type: "generic", hostPattern: "model.example.com" };
  expect(fits({ type: "generic", host: "model.example.com" }, credential)).toBe(true);
  expect(fits({ type: "generic" }, credential)).toBe(true);
  expect(fits({ type: "generic", host: "other.example.com" }, credential)).toBe(false);
  expect(fits({ type: "openai", host: "model.example.com" }, credential)).toBe(false);
});

test("an address among the answers gives the host", () => {
  expect(hostAmong(["llama3:8b", " https://LLM.example.com:8443/v1 "])).toBe("llm.example.com:8443");
  expect(hostAmong(["llama3:8b", ""])).toBeUndefined();
});

test.each([
  ["https://llm.example.com/v1", undefined],
  ["qwen3-coder", undefined],
  ["https://other.example.com/v1", "The key is sent only to llm.example.com."],
  ["http://llm.example.com/v1", "The key is sent only over HTTPS."],
])("the fault of %s is %s", (answer, fault) => {
  expect(faultOfAddress(answer, { hostPattern: "llm.example.com" })).toBe(fault);
});

test("only a block of the whole host counts", () => {
  const whole = rule("block", "*.example.com");
  const rules = [rule("block", "*", { pathPattern: "*/git-receive-pack" }), rule("allow", "*"), whole];
  expect(blocksOf(rules, "api.example.com")).toEqual([whole]);
});

test("the administrator's first match decides", () => {
  const [allow, block] = [rule("allow", "api.example.com"), rule("block", "*")];
  expect(isBlockedByAdmin([allow, block], "api.example.com")).toBe(false);
  expect(isBlockedByAdmin([allow, block], "other.example.com")).toBe(true);
  expect(isBlockedByAdmin([block, allow], "api.example.com")).toBe(true);
  expect(isBlockedByAdmin([], "api.example.com")).toBe(false);
});
