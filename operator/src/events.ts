import { randomUUID } from "node:crypto";
import { formatTime } from "@humr/crds/conditions";
import type { KubeClient } from "@humr/lib/kube/client";
import type { Collection } from "@humr/lib/kube/collection";
import { hasStatus } from "@humr/lib/kube/errors";
import { events, type KubeEvent, type KubeObject } from "@humr/lib/kube/resources";
import type { Logger } from "@humr/lib/logger";
import { digest } from "./digest.ts";

const MAX_PENDING = 1000;
const MAX_MESSAGE_LENGTH = 1000;

interface InvolvedObject {
  apiVersion: string;
  kind: string;
  namespace: string;
  name: string;
  uid: string;
}

export interface EventContent {
  type: "Normal" | "Warning";
  reason: string;
  message: string;
  /** Events about one object with the same `once` are stored once, across restarts too. */
  once?: string;
}

/** Writes Events in the background, one at a time. They are a courtesy: past the bound, or on a fault, one is dropped. */
export class EventRecorder {
  readonly #kube: KubeClient;
  readonly #logger: Logger;
  #pending = 0;
  #last: Promise<unknown> = Promise.resolve();

  constructor(kube: KubeClient, logger: Logger) {
    this.#kube = kube;
    this.#logger = logger;
  }

  record<Item extends KubeObject>(
    { resource, namespace }: Collection<Item>,
    { name, uid }: { name: string; uid: string },
    content: EventContent,
  ): void {
    if (this.#pending >= MAX_PENDING) return;
    const involved = { apiVersion: resource.apiVersion, kind: resource.kind, namespace, name, uid };
    const event = buildEvent(involved, content, this.#kube.name);
    this.#pending++;
    this.#last = this.#last
      .then(() => this.#kube.collection(events, namespace).create(event))
      .catch((error: unknown) => {
        if (!hasStatus(error, 409)) this.#logger.warn("Recording an Event failed", { error, reason: content.reason });
      })
      .finally(() => this.#pending--);
  }
}

function buildEvent(
  involved: InvolvedObject,
  { type, reason, message, once }: EventContent,
  source: string,
): KubeEvent {
  const { name, uid } = involved;
  const now = formatTime(Date.now());
  const prefix = name.slice(0, 200).replace(/[.-]+$/, "");
  return {
    metadata: { name: `${prefix}.${digest([uid, once ?? randomUUID()]).slice(0, 16)}` },
    involvedObject: involved,
    type,
    reason,
    message: message.slice(0, MAX_MESSAGE_LENGTH),
    source: { component: source },
    firstTimestamp: now,
    lastTimestamp: now,
    count: 1,
  };
}
