import { requestJson } from "@humr/lib/http";
import { z } from "zod";
import { ISSUER, local } from "./environment.ts";
import { UserAgent } from "./user-agent.ts";

export interface Login {
  username: string;
  password: string;
}

export const demoUser = (username: string): Login => ({ username, password: local.HUMR_DEMO_PASSWORD });

/** Signs in as a browser would. Resolves with the headers that authenticate a request to the gateway. */
export async function signIn({ username, password }: Login, origin = local.HUMR_URL): Promise<Record<string, string>> {
  const browser = new UserAgent();
  const { url } = await browser.submit(await browser.open(`${origin}/auth/login`), { username, password });
  if (url !== `${origin}/`) throw new Error(`Signing in as ${username} ended at ${url.replace(/\?.*/, "")}`);
  return { cookie: browser.cookies(origin), origin };
}

/** Posts a form that must be accepted, and resolves with the JSON answer. */
export async function postForm(url: string, form: Record<string, string>): Promise<unknown> {
  const { status, text, json } = await requestJson(url, { form, timeoutMs: 60_000 });
  if (status !== 200) throw new Error(`${url} answered ${status}: ${text}`);
  return json;
}

/** Does what a user does with the link that a device login prints. */
export async function approveDevice(link: string, { username, password }: Login): Promise<void> {
  const browser = new UserAgent();
  const consent = await browser.submit(await browser.open(link), { username, password });
  await browser.submit(consent, { accept: "Yes" });
}

const deviceSchema = z.object({ device_code: z.string(), verification_uri_complete: z.string() });
const tokensSchema = z.looseObject({ access_token: z.string() });

/** Logs in by the device grant, as `humr login` does. The access token has the audience `humr-api`. */
export async function deviceLogin(user: Login): Promise<z.infer<typeof tokensSchema>> {
  const client = { client_id: "humr-cli" };
  const endpoints = `${ISSUER}/protocol/openid-connect`;
  const device = deviceSchema.parse(await postForm(`${endpoints}/auth/device`, { ...client, scope: "openid" }));
  await approveDevice(device.verification_uri_complete, user);
  const grant = { grant_type: "urn:ietf:params:oauth:grant-type:device_code", device_code: device.device_code };
  return tokensSchema.parse(await postForm(`${endpoints}/token`, { ...client, ...grant }));
}
