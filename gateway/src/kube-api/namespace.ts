// The one namespace that users see. The gateway has no right to read it, and its labels are the admin's business.
import type { KubeObject, Resource, Stored } from "@humr/lib/kube/resources";
import { withContentVersion } from "./content-versions.ts";
import { StatusError } from "./status.ts";

export const namespaces: Resource<KubeObject> = { apiVersion: "v1", kind: "Namespace", plural: "namespaces" };

export function describeNamespace(name: string): Stored<KubeObject> {
  const namespace = { apiVersion: "v1", kind: "Namespace", metadata: { name }, status: { phase: "Active" } };
  return withContentVersion<KubeObject>(namespace) as Stored<KubeObject>;
}

/** @throws StatusError for any selector but the one with which kubectl watches one object. */
export function listNamespaces(name: string, query: URLSearchParams): KubeObject[] {
  const field = query.get("fieldSelector") || `metadata.name=${name}`;
  const asked = /^metadata\.name==?([^,]*)$/.exec(field)?.[1];
  if (asked === undefined || query.get("labelSelector")) {
    throw new StatusError(400, "Namespaces can be selected only by metadata.name.");
  }
  return asked === name ? [describeNamespace(name)] : [];
}
