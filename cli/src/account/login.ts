import type { Me } from "@humr/gateway/resources/quota";
import { isLoopback } from "./address.ts";
import { CommandError } from "./errors.ts";
import { fetchSettings, query } from "./gateway.ts";
import { logInOnDevice, logOutAtIssuer } from "./issuer.ts";
import { readLogin, withLock } from "./store.ts";

export async function logIn(address: string | undefined, { json }: { json?: boolean }): Promise<void> {
  const server = address ?? (await readLogin(undefined)).server;
  if (server.startsWith("http:") && !isLoopback(server)) {
    console.error(`Warning: ${server} is not https, so anyone on the network can read your tokens.`);
  }
  const { issuer, clientId } = await fetchSettings(server, "/api/auth/config", ["issuer", "clientId"]);
  const login = await logInOnDevice({ server, issuer, clientId }, (link, code) => {
    console.error(`Open this address in a browser, and confirm the login. Your code is ${code}.\n\n  ${link}\n`);
  });
  // Saved first, so that a gateway that is briefly away costs no second login.
  await withLock((edit) => edit((logins) => [login, ...logins.filter((each) => each.server !== server)]));
  const { sub, username } = await query<Me>(login, "me");
  console.log(json ? JSON.stringify({ server, sub, username }) : `Logged in to ${server} as ${username}.`);
}

export async function logOut(options: { server?: string; force?: boolean; json?: boolean }): Promise<void> {
  const { server, revoked } = await withLock(async (edit) => {
    const login = await readLogin(options.server);
    const failure = await logOutAtIssuer(login).catch((error: unknown) => {
      if (!(error instanceof CommandError)) throw error;
      if (options.force) return error;
      throw new CommandError(error.kind, `${error.message} You are still logged in; --force forgets the login anyway.`);
    });
    await edit((logins) => logins.filter((each) => each.server !== login.server));
    return { server: login.server, revoked: !failure };
  });
  const outcome = revoked ? `Logged out of ${server}.` : `Forgot the login to ${server}, but could not revoke it.`;
  console.log(options.json ? JSON.stringify({ server, revoked }) : outcome);
}
