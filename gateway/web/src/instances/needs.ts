// What a template needs, held against the user's credentials and rules.
import type { AdminRule, Credential, CredentialPreset, Template } from "../api/types.ts";

/** With the type's host and name filled in. Without a host, the user is asked for it. */
export type Need = Template["needs"]["credentials"][number] & { label: string };

export function needsOf(template: Template, presets: CredentialPreset[]): Need[] {
  return template.needs.credentials.map((need) => {
    const preset = presets.find(({ type }) => type === need.type);
    const host = (need.host ?? preset?.hostPattern)?.toLowerCase();
    return { ...need, host, label: need.label ?? preset?.label ?? need.type };
  });
}

/** Whether a stored pattern takes in all of a host, which may be a pattern itself. Without a port, that is HTTPS. */
export function coversHost(pattern: string, host: string): boolean {
  const split = (text: string): (string | undefined)[] => /^(.*?)(?::(\d+))?$/.exec(text.toLowerCase())?.slice(1) ?? [];
  const [name = "", port] = split(pattern);
  const [wantedName = "", wantedPort = "443"] = split(host);
  if (port !== undefined && port !== wantedPort) return false;
  return name.startsWith("*") ? wantedName.endsWith(name.slice(1)) : name === wantedName;
}

export function fits({ type, host }: Need, credential: Pick<Credential, "type" | "hostPattern">): boolean {
  return credential.type === type && (host === undefined || coversHost(credential.hostPattern, host));
}

/** The host of the first answer that is an address, which is where a credential for that address must go. */
export function hostAmong(answers: string[]): string | undefined {
  return answers.map((answer) => URL.parse(answer.trim())).find((url) => url?.protocol.startsWith("http"))?.host;
}

/** Why the proxy would not send the key to an answer that is an address. */
export function faultOfAddress(
  answer: string,
  key: { hostPattern: string; allowPlainHttp?: boolean },
): string | undefined {
  const host = hostAmong([answer]);
  if (host === undefined) return undefined;
  if (!key.allowPlainHttp && /^\s*http:/i.test(answer)) return "The key is sent only over HTTPS.";
  return coversHost(key.hostPattern, host) ? undefined : `The key is sent only to ${key.hostPattern}.`;
}

const isWhole = ({ method, pathPattern }: AdminRule): boolean => method === null && pathPattern === null;

/** The rules that refuse every request to a host. One that blocks only a path or a method is taken to be meant. */
export function blocksOf<Rule extends AdminRule>(rules: Rule[], host: string): Rule[] {
  return rules.filter((rule) => rule.action === "block" && isWhole(rule) && coversHost(rule.hostPattern, host));
}

/** Among the administrator's rules the first that matches decides, so an earlier `allow` makes an exception. */
export function isBlockedByAdmin(rules: AdminRule[], host: string): boolean {
  const [block] = blocksOf(rules, host);
  const earlier = block && rules.slice(0, rules.indexOf(block));
  return earlier?.every((rule) => rule.action !== "allow" || !coversHost(rule.hostPattern, host)) ?? false;
}
