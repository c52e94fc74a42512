import { CommandError } from "./errors.ts";
import { readLogin, withLock, type Login } from "./store.ts";

/** With less than this left, a token might expire on its way. */
const USABLE_MARGIN_MS = 5000;

const isDue = (login: Login): boolean => Date.now() >= login.refreshAt;

/** The login, with a token that has at least half of its life left unless the issuer is down. */
export async function currentLogin(server: string | undefined): Promise<Login> {
  const stored = await readLogin(server);
  if (!isDue(stored)) return stored;
  const { refresh } = await import("./issuer.ts");
  return withLock(async (edit) => {
    const login = await readLogin(stored.server);
    if (!isDue(login)) return login;
    try {
      const refreshed = await refresh(login);
      await edit((logins) => logins.map((each) => (each.server === login.server ? refreshed : each)));
      return refreshed;
    } catch (error) {
      const isOutage = error instanceof CommandError && error.kind === "unavailable";
      if (isOutage && Date.now() < login.expiresAt - USABLE_MARGIN_MS) return login;
      throw error;
    }
  });
}

export const EXEC_API_VERSION = "client.authentication.k8s.io/v1";

export async function printToken({ server, json }: { server?: string; json?: boolean }): Promise<void> {
  const { accessToken: token, expiresAt } = await currentLogin(server);
  if (process.env.KUBERNETES_EXEC_INFO) {
    const status = { token, expirationTimestamp: new Date(expiresAt - USABLE_MARGIN_MS).toISOString() };
    console.log(JSON.stringify({ apiVersion: EXEC_API_VERSION, kind: "ExecCredential", status }));
  } else {
    console.log(json ? JSON.stringify({ token, expiresAt: new Date(expiresAt).toISOString() }) : token);
  }
}
