import { UserAgent } from "../../scripts/local/user-agent.ts";
import { local } from "../support/cluster.ts";

/** Logs in, and connects the same account through the local values' provider `keycloak`. Resolves with the outcome. */
export async function connectKeycloak({ username, password }, search = "") {
  const browser = new UserAgent();
  await browser.submit(await browser.open(`${local.HUMR_URL}/auth/login`), { username, password });
  const { url } = await browser.open(`${local.HUMR_URL}/api/oauth/keycloak/start?${search}`);
  return Object.fromEntries(new URL(url).searchParams);
}
