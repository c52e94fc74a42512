// The API server's request metrics do not say who asked, but it counts by FlowSchema, and those match on the caller.
import { RELEASE_NAMESPACE } from "../../local/environment.ts";
import type { Bench } from "../bench.ts";
import { applyAll, readSeries, sum, until } from "./cluster.ts";

/** The first that matches counts a request. */
const KINDS = {
  leases: { verbs: ["*"], resources: ["leases"] },
  watches: { verbs: ["watch"], resources: ["*"] },
  reads: { verbs: ["get", "list"], resources: ["*"] },
  writes: { verbs: ["*"], resources: ["*"] },
};

export type Calls = Record<keyof typeof KINDS, number>;

async function readCalls(): Promise<Calls> {
  const series = await readSeries("/metrics", "apiserver_flowcontrol_dispatched_requests_total");
  const count = (kind: string): number => sum(series.filter(({ labels }) => labels.includes(`"humr-bench-${kind}"`)));
  return { leases: count("leases"), watches: count("watches"), reads: count("reads"), writes: count("writes") };
}

/** Resolves with a counter of the requests by all service accounts of the release. Their priority stays as it was. */
export async function countKubernetesCalls(bench: Bench): Promise<() => Promise<Calls>> {
  const subjects = [{ kind: "Group", group: { name: `system:serviceaccounts:${RELEASE_NAMESPACE}` } }];
  const everywhere = { apiGroups: ["*"], namespaces: ["*"], clusterScope: true };
  const schemas = Object.entries(KINDS).map(([kind, rule], index) => ({
    apiVersion: "flowcontrol.apiserver.k8s.io/v1",
    kind: "FlowSchema",
    metadata: { name: `humr-bench-${kind}` },
    spec: {
      matchingPrecedence: 8000 + index,
      priorityLevelConfiguration: { name: "workload-low" },
      distinguisherMethod: { type: "ByUser" },
      rules: [{ subjects, resourceRules: [{ ...rule, ...everywhere }] }],
    },
  }));
  const before = await readCalls();
  await applyAll(bench, schemas);
  await until("the Lease's renewals to be counted", async () => (await readCalls()).leases > before.leases);
  return readCalls;
}

/** Everyone's writes so far, Kubernetes' own among them, by resource. */
export async function readAllWrites(): Promise<Map<string, number>> {
  const writes = new Map<string, number>();
  for (const { labels, value } of await readSeries("/metrics", "apiserver_request_total")) {
    const resource = /[{,]resource="(\w+)"/.exec(labels)?.[1];
    if (!resource || resource === "leases" || !/verb="(POST|PUT|PATCH|APPLY|DELETE)/.test(labels)) continue;
    writes.set(resource, (writes.get(resource) ?? 0) + value);
  }
  return writes;
}
