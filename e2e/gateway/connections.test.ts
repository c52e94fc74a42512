import { expect } from "@playwright/test";
import { inAgent, waitForAgent } from "../support/cluster.ts";
import { keycloakAdmin } from "../support/keycloak.ts";
import { connectKeycloak } from "./connect.ts";
import { test } from "./support.ts";

const USERINFO = "https://humr-keycloak.humr.svc:8443/realms/humr/protocol/openid-connect/userinfo";

test("an agent acts with a connected account while it is granted, and disconnecting revokes it", async ({
  newUser,
}) => {
  const user = await newUser();
  const { api, sub, username } = user;
  const instance = await api.instances.create.mutate({ name: "Agent", templateName: "shell" });
  const askWho = () => inAgent(instance.id, `curl --silent --write-out ' %{http_code}' ${USERINFO}`);
  const authorizedClients = async () =>
    (await keycloakAdmin("GET", `/users/${sub}/consents`)).map(({ clientId }) => clientId);

  const { oauth, connection: id } = await connectKeycloak(user, "scope=address");
  expect(oauth).toBe("connected");
  const [connection] = await api.connections.list.query();
  expect(connection).toMatchObject({ id, label: username, accountId: sub, status: "connected" });
  expect(connection.scopes).toContain("address");
  expect(connection.scopes).not.toContain("phone");

  await waitForAgent(instance.id);
  expect(await askWho()).toMatch(/ 401$/);
  await api.connections.setAccess.mutate({ id, instanceIds: [instance.id] });
  await expect.poll(askWho).toContain(`"preferred_username":"${username}"`);

  // The login in which it was connected ends, and the connection does not.
  const sessions = await keycloakAdmin("GET", `/users/${sub}/sessions`);
  const login = sessions.find(({ clients }) => Object.values(clients).includes("humr-connect-demo"));
  await keycloakAdmin("DELETE", `/sessions/${login.id}`);
  expect(await askWho()).toContain(`"preferred_username":"${username}"`);

  expect(await authorizedClients()).toContain("humr-connect-demo");
  await api.connections.disconnect.mutate({ id });
  expect(await authorizedClients()).not.toContain("humr-connect-demo");
  await expect.poll(askWho).toMatch(/ 401$/);
});
