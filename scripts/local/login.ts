import { local } from "./environment.ts";
import { UserAgent } from "./user-agent.ts";

export interface Login {
  username: string;
  password: string;
}

export const demoUser = (username: string): Login => ({ username, password: local.HUMR_DEMO_PASSWORD });

/** Signs in as a browser would. Resolves with the headers that authenticate a request to the gateway. */
export async function signIn({ username, password }: Login): Promise<Record<string, string>> {
  const browser = new UserAgent();
  const { url } = await browser.submit(await browser.open(`${local.HUMR_URL}/auth/login`), { username, password });
  if (url !== `${local.HUMR_URL}/`) throw new Error(`Signing in as ${username} ended at ${url.replace(/\?.*/, "")}`);
  return { cookie: browser.cookies(local.HUMR_URL), origin: local.HUMR_URL };
}
