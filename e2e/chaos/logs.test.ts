import { expect, test } from "@playwright/test";
import { kubectl } from "../support/cluster.ts";
import { kube, readyPodsOf } from "./kube.ts";
import { LogFollower } from "./logs.ts";

// The checker would take a line that it got twice for a schedule that ran twice.
test("a log is passed on once, though its container restarted after the pod was read", async () => {
  const [pod] = await readyPodsOf("onecli");
  const { name, namespace } = pod.metadata;
  const [container] = pod.status.containerStatuses;
  const before = { ...pod, status: { containerStatuses: [{ ...container, containerID: "containerd://earlier" }] } };
  const now = { ...pod, status: { containerStatuses: [container] } };
  const [done, lines] = [new AbortController(), []];
  const logs = new LogFollower(new Date(0), done.signal);
  try {
    for (const each of [before, now]) logs.follow(each, (line) => lines.push(line));
    await expect(async () => {
      const log = await kubectl(["logs", name, "--namespace", namespace, "--container", container.name]);
      expect(lines).toEqual(log.trimEnd().split("\n"));
    }).toPass({ timeout: 20_000 });
  } finally {
    done.abort();
    kube.close();
  }
});
