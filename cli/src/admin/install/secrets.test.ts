import { expect, test } from "@jest/globals";
import { buildGeneratedSecret } from "./secrets.ts";

test("no two keys or passwords are alike, within one install or across two", async () => {
  const ids = ["encryption", "database", "oidc", "keycloak-admin", "demo"];
  const secrets = await Promise.all([...ids, ...ids].map((id) => buildGeneratedSecret(id, { release: "humr" })));
  const values = secrets.flatMap(({ stringData }) => Object.values(stringData));
  expect(new Set(values).size).toBe(22);
  expect(secrets[0].metadata.name).toBe("humr-encryption");
  expect(Buffer.from(secrets[0].stringData.onecli, "base64")).toHaveLength(32);
});
