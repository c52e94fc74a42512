// What `/k8s` lets a user do, in the terms of RBAC. It is read from discovery, and a test holds that against the routes.
import { DISCOVERY, OFFERS, OPENAPI_PATHS, type Offer } from "./discovery.ts";

export interface Attributes {
  /** Empty for all namespaces. */
  namespace: string;
  verb: string;
  group: string;
  resource: string;
  subresource: string;
}

const DOCUMENTS = [...DISCOVERY.keys(), ...OPENAPI_PATHS];
const ACROSS_NAMESPACES = ["list", "watch"];

function verbsOf({ namespaced, verbs }: Offer, asked: string, namespace: string): string[] {
  if (!namespaced || asked === namespace) return verbs;
  return asked === "" ? verbs.filter((verb) => ACROSS_NAMESPACES.includes(verb)) : [];
}

/** Why the user may not do this to any object, or undefined if they may to their own. */
export function findRefusal(asked: Attributes, namespace: string): string | undefined {
  const name = asked.subresource ? `${asked.resource}/${asked.subresource}` : asked.resource;
  const offer = OFFERS.find((each) => each.group === asked.group && each.name === name);
  if (!offer?.verbs.includes(asked.verb)) return "Humr does not offer this.";
  if (verbsOf(offer, asked.namespace, namespace).includes(asked.verb)) return undefined;
  return `Humr offers only the namespace ${namespace}.`;
}

export function isDocument({ verb, path }: { verb: string; path: string }): boolean {
  return verb === "get" && DOCUMENTS.includes(path);
}

/** The status of a SelfSubjectRulesReview. RBAC has no way to say "your own". */
export function listRules(asked: string, namespace: string): object {
  const resourceRules = OFFERS.map((offer) => ({
    apiGroups: [offer.group],
    resources: [offer.name],
    verbs: verbsOf(offer, asked, namespace),
  })).filter(({ verbs }) => verbs.length > 0);
  return { resourceRules, nonResourceRules: [{ verbs: ["get"], nonResourceURLs: DOCUMENTS }], incomplete: false };
}
