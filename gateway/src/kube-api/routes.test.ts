import { parseRoute } from "./routes.ts";

const base = "/api/v1/namespaces/agents";

function outcome(request) {
  const [method, path] = request.split(" ");
  try {
    return parseRoute(method, path, "agents");
  } catch (error) {
    return error.status.code;
  }
}

test.each([
  ["GET /apis", { action: "discover", path: "/apis" }],
  ["GET /openapi/v3/api/v1", { action: "describeApi", path: "/openapi/v3/api/v1" }],
  [`GET ${base}/configmaps`, { action: "list", plural: "configmaps" }],
  [`PATCH ${base}/configmaps/a.b`, { action: "patch", name: "a.b" }],
  [`POST ${base}/pods/a-0/exec`, { action: "stream", stream: "exec", name: "a-0" }],
  [`GET ${base}/pods/a-0/portforward`, { action: "stream", stream: "portforward", name: "a-0" }],
  [`POST ${base}/pods/a-0/portforward`, { action: "stream", stream: "portforward", name: "a-0" }],
  [
    "GET /apis/humr.ai/v1/namespaces/agents/agenttemplates/shell",
    { action: "get", plural: "agenttemplates", name: "shell" },
  ],
  ["GET /api/v1/configmaps", { action: "list", plural: "configmaps" }],
  ["POST /api/v1/configmaps", 403],
  ["GET /api/v1/secrets", 403],
  ["GET /api/v1/namespaces/humr", 403],
  ["POST /apis/authorization.k8s.io/v1/subjectaccessreviews", 403],
  ["GET /api/v1/namespaces/humr/configmaps", 403],
  ["GET /api/v1/watch/namespaces/agents/configmaps", 403],
  ["GET /openapi/v3/apis/apps/v1", 403],
  ["POST /api", 403],
  [`GET ${base}`, { action: "get", plural: "namespaces", name: "agents" }],
  [`DELETE ${base}`, 403],
  [`GET ${base}/secrets`, 403],
  [`GET ${base}/configmaps/`, 403],
  [`GET ${base}//configmaps`, 403],
  [`GET ${base}/configmaps/../secrets`, 403],
  [`GET ${base}/configmaps/..%2Fsecrets`, 404],
  [`DELETE ${base}/configmaps`, 403],
  [`DELETE ${base}/configmaps/..`, 400],
  [`DELETE ${base}/pods/a-0`, 403],
  [`POST ${base}/pods`, 403],
  [`GET ${base}/pods/a-0/proxy`, 403],
  [`PUT ${base}/pods/a-0/portforward`, 403],
  [`POST ${base}/pods/a-0/attach`, 403],
  ["PATCH /apis/humr.ai/v1/namespaces/agents/agenttemplates/shell", 403],
  ["GET /apis/humr.ai/v1/namespaces/agents/tenants", 403],
  ["GET /apis/humr.ai/v1/namespaces/agents/configmaps", 403],
])("%s gives %j", (request, expected) => {
  expect(outcome(request)).toEqual(expected);
});
