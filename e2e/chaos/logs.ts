// Follows containers' logs from their start, since the log of a replaced pod is gone by the end of a run.
import { readLines } from "@humr/lib/kube/collection";
import { withQuery } from "@humr/lib/kube/names";
import { kube } from "./kube.ts";

export class LogFollower {
  #containers = new Map();

  constructor(since, signal) {
    Object.assign(this, { since, signal });
  }

  /** Call it again and again: it takes up new containers and broken streams. Each line is passed on once. */
  follow({ metadata, status }, onLine) {
    const containers = [...(status.initContainerStatuses ?? []), ...(status.containerStatuses ?? [])];
    for (const { name, containerID, state } of containers) {
      // Not by its id: a log is asked for by name, and the container may have restarted since the pod was read.
      const key = `${metadata.uid}/${name}`;
      const progress = this.#containers.get(key) ?? { after: this.since.toISOString(), isBusy: false };
      if (state.waiting || progress.isBusy || progress.endedId === containerID) continue;
      this.#containers.set(key, progress);
      progress.isBusy = true;
      const query = { container: name, follow: true, timestamps: true, sinceTime: progress.after };
      const path = withQuery(`/api/v1/namespaces/${metadata.namespace}/pods/${metadata.name}/log`, query);
      this.#read(path, progress, onLine)
        .then(() => state.terminated && (progress.endedId = containerID))
        .catch(() => undefined)
        .finally(() => (progress.isBusy = false));
    }
  }

  async #read(path, progress, onLine) {
    const response = await kube.stream({ path, signal: this.signal });
    if (response.statusCode !== 200) throw new Error(`${path} answered ${response.resume().statusCode}`);
    // `sinceTime` counts whole seconds, so a stream that is taken up again repeats some lines.
    const resumedAfter = progress.after;
    for await (const line of readLines(response.setEncoding("utf8"))) {
      const [, time, text] = /^(\d{4}-\S+) (.*)$/s.exec(line) ?? [];
      if (!time || time <= resumedAfter) continue;
      progress.after = time;
      onLine(text);
    }
  }
}
