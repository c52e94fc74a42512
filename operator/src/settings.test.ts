import { configWith } from "../test/world.ts";

test.each([
  ["DNS_PEERS", "[]"],
  ["DNS_PEERS", '[{"podSelecter": {}}]'],
  ["DNS_PORTS", "53,dns"],
  ["DATABASE_EGRESS", '[{"too": []}]'],
  ["DEFAULT_QUOTA", '{"instance": 1}'],
  ["USERNAME_PREFIX", "system:"],
  ["AGENTS_NAMESPACE", ".."],
  ["OPERATOR_CLIENT_SECRET", " "],
])("%s=%s stops start-up, by name", (name, value) => {
  expect(() => configWith({ [name]: value })).toThrow(name);
});
