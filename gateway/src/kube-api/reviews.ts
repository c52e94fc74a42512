// `kubectl auth can-i` and `whoami`. The API server would answer these for the gateway's own account.
import { isObjectName } from "@humr/crds/names";
import { z } from "zod";
import { describeFaults } from "../inputs.ts";
import { readBody } from "./body.ts";
import type { Answer, Call } from "./call.ts";
import { findRefusal, isDocument, listRules } from "./permissions.ts";
import type { Fields } from "./protobuf.ts";
import { findVisible } from "./reads.ts";
import type { Review } from "./routes.ts";
import { StatusError } from "./status.ts";
import { VIEWS } from "./views.ts";

const AUTHORIZATION = "authorization.k8s.io/v1";

const text = z.string().max(1024).default("");
const resourceSchema = z.object({
  namespace: text,
  verb: text,
  group: text,
  resource: text,
  subresource: text,
  name: text,
});
const accessSchema = z.union(
  [
    z.object({ resourceAttributes: resourceSchema }),
    z.object({ nonResourceAttributes: z.object({ path: text, verb: text }) }),
  ],
  "must have resourceAttributes or nonResourceAttributes",
);

/** As in k8s.io/api/authorization/v1/generated.proto. */
const ACCESS_FIELDS: Fields = {
  1: ["resourceAttributes", { 1: "namespace", 2: "verb", 3: "group", 5: "resource", 6: "subresource", 7: "name" }],
  2: ["nonResourceAttributes", { 1: "path", 2: "verb" }],
};

async function readSpec<Spec>(call: Call, schema: z.ZodType<Spec>, fields: Fields): Promise<Spec> {
  const { body } = await readBody(call, ["application/json", "application/yaml"], { 2: ["spec", fields] });
  const review = z.object({ spec: schema }).safeParse(body);
  if (!review.success) throw new StatusError(400, `This is not a review. ${describeFaults(review.error)}`);
  return review.data.spec;
}

/** Another user's object gets the same words as a missing one. */
async function findAbsence(call: Call, asked: z.infer<typeof resourceSchema>): Promise<string | undefined> {
  const { verb, resource, subresource, name } = asked;
  const view = Object.values(VIEWS).find((each) => each.resource.plural === resource);
  const needsObject = subresource !== "" || !["list", "watch", "create"].includes(verb);
  // k9s asks about "pod|container", and means the kind.
  if (!view || !needsObject || !isObjectName(name) || (await findVisible(call, view, name))) return undefined;
  return `You have no ${view.resource.kind} named ${name}.`;
}

async function reviewAccess(call: Call): Promise<object> {
  const spec = await readSpec(call, accessSchema, ACCESS_FIELDS);
  const review = { apiVersion: AUTHORIZATION, kind: "SelfSubjectAccessReview", spec };
  if ("nonResourceAttributes" in spec)
    return { ...review, status: { allowed: isDocument(spec.nonResourceAttributes) } };
  const asked = spec.resourceAttributes;
  const reason = findRefusal(asked, call.cluster.namespace) ?? (await findAbsence(call, asked));
  return { ...review, status: { allowed: reason === undefined, reason } };
}

async function reviewRules(call: Call): Promise<object> {
  const spec = await readSpec(call, z.object({ namespace: text }), { 1: "namespace" });
  const status = listRules(spec.namespace, call.cluster.namespace);
  return { apiVersion: AUTHORIZATION, kind: "SelfSubjectRulesReview", spec, status };
}

async function reviewSelf({ visit }: Call): Promise<object> {
  const { username, sub: uid } = await visit.caller.login();
  return { apiVersion: "authentication.k8s.io/v1", kind: "SelfSubjectReview", status: { userInfo: { username, uid } } };
}

const REVIEWS = { access: reviewAccess, rules: reviewRules, self: reviewSelf };

export async function answerReview(call: Call, review: Review): Promise<Answer> {
  return { code: 201, body: { ...(await REVIEWS[review](call)), metadata: {} } };
}
