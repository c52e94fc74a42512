import { findCondition } from "@humr/crds/conditions";
import { parseInstanceSpec } from "@humr/crds/instance";
import { parseInstanceStatus, shownState } from "@humr/crds/instance-status";
import { LABEL, SPEC_KEY, STATUS_KEY, TYPE } from "@humr/crds/labels";
import { isOwnedBy } from "@humr/crds/owner";
import { parseScheduleStatus } from "@humr/crds/schedule-status";
import { templateSpecSchema } from "@humr/crds/template";
import { selectLabels } from "@humr/lib/kube/names";
import { agentTemplates, configMaps, pods } from "@humr/lib/kube/resources";
import type { ConfigMap, CustomObject, KubeObject, Pod, Resource } from "@humr/lib/kube/resources";
import type { User } from "../resources/owned-store.ts";
import { withContentVersion } from "./content-versions.ts";
import { namespaces } from "./namespace.ts";
import type { Plural } from "./routes.ts";

/** What one user sees of a kind. The selector only narrows the query: `show` is the access check. */
export interface View {
  resource: Resource<KubeObject>;
  selector(user: User): string | undefined;
  /** Undefined if the object is not for this user. */
  show<Item extends KubeObject>(object: Item, user: User): Item | undefined;
  /** Whether an object can change in what `show` leaves out. Its versions must then be those of `content-versions.ts`. */
  hidesChanges?: true;
  /** Between the name and the age. */
  columns: string[];
  /** After the age, with `--output wide`. */
  wideColumns: string[];
  /** In the order of both. */
  cells(object: KubeObject): (string | number | undefined)[];
}

const TYPES: readonly string[] = Object.values(TYPE);

export const hasOurType = ({ labels }: { labels?: Record<string, string> }): boolean =>
  TYPES.includes(labels?.[LABEL.type] ?? "");

function instanceCells({ metadata, data = {} }: ConfigMap): (string | undefined)[] {
  const [spec, status] = [parseInstanceSpec(data[SPEC_KEY]).value, parseInstanceStatus(data[STATUS_KEY])];
  return ["instance", shownState(metadata, spec, status), spec?.templateName, undefined, undefined, status?.error];
}

function scheduleCells({ metadata, data = {} }: ConfigMap): (string | undefined)[] {
  const status = parseScheduleStatus(data[STATUS_KEY]);
  const ready = findCondition(status?.conditions ?? [], "Ready");
  const state = ready?.reason.replace(/(?<=[a-z])(?=[A-Z])/g, "-").toLowerCase() ?? "pending";
  const fault = ready?.status === "False" ? ready.message : undefined;
  return ["schedule", state, undefined, metadata.labels?.[LABEL.instance], status?.nextRun, fault];
}

function podCells({ metadata, status = {} }: Pod): (string | number | undefined)[] {
  const containers = status.containerStatuses ?? [];
  const waiting = [...(status.initContainerStatuses ?? []), ...containers].find(({ state }) => state?.waiting);
  return [
    `${containers.filter(({ ready }) => ready).length}/${containers.length || 1}`,
    metadata.deletionTimestamp ? "Terminating" : (waiting?.state?.waiting?.reason ?? status.phase),
    containers.reduce((sum, { restartCount }) => sum + restartCount, 0),
    metadata.labels?.[LABEL.instance],
  ];
}

const ownedBy = ({ owner }: User): string => selectLabels({ [LABEL.owner]: owner.label });

export const VIEWS: Record<Plural, View> = {
  configmaps: {
    resource: configMaps,
    selector: (user) => `${ownedBy(user)},${LABEL.type} in (${TYPES.join()})`,
    show: (object, { owner }) =>
      isOwnedBy(object.metadata, owner.subject) && hasOurType(object.metadata) ? object : undefined,
    columns: ["Type", "State", "Template", "Instance", "Next run"],
    wideColumns: ["Message"],
    cells: (object) => (object.metadata.labels?.[LABEL.type] === TYPE.instance ? instanceCells : scheduleCells)(object),
  },
  pods: {
    resource: pods,
    selector: (user) => `${ownedBy(user)},${LABEL.key}`,
    show(object, { owner }) {
      const { labels = {} } = object.metadata;
      return labels[LABEL.owner] === owner.label && LABEL.key in labels ? object : undefined;
    },
    columns: ["Ready", "Status", "Restarts"],
    wideColumns: ["Instance"],
    cells: podCells,
  },
  agenttemplates: {
    resource: agentTemplates,
    selector: () => undefined,
    // The status counts every user's instances, and `managedFields` says when that last changed.
    show: (object) =>
      withContentVersion({ ...object, metadata: { ...object.metadata, managedFields: undefined }, status: undefined }),
    hidesChanges: true,
    columns: ["Image", "Idle timeout"],
    wideColumns: ["Description"],
    cells({ spec }: CustomObject) {
      const { image, idleTimeout, description } = templateSpecSchema.safeParse(spec).data ?? {};
      return [image, idleTimeout, description];
    },
  },
  namespaces: {
    resource: namespaces,
    selector: () => undefined,
    show: (object) => object,
    hidesChanges: true,
    columns: ["Status"],
    wideColumns: [],
    cells: () => ["Active"],
  },
};

/** Commas only ever mean "and", so the caller's terms can only narrow ours. */
export function buildSelector(view: View, user: User, asked: string | null): string | undefined {
  return [view.selector(user), asked?.trim()].filter(Boolean).join(",") || undefined;
}
