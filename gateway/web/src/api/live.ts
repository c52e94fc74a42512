import { useDocumentVisibility, usePrevious } from "@mantine/hooks";
import { useQuery } from "@tanstack/react-query";
import { useEffect, useState } from "react";
import { client, recheckLogin, refresh, trpc } from "./client.ts";

const RETRY_MS = 5000;

/** Grants and rules name instances, so they change when one comes or goes, though no event says so. */
function useInstanceDependents(): void {
  const ids = useQuery(trpc.instances.list.queryOptions())
    .data?.map(({ id }) => id)
    .join();
  const before = usePrevious(ids);
  useEffect(() => {
    if (before === undefined || before === ids) return;
    for (const router of ["credentials", "connections", "rules"]) void refresh(router);
  }, [before, ids]);
}

/** Keeps every query current with the gateway's changes. Returns whether the stream is broken. */
export function useLiveUpdates(): boolean {
  // Over HTTP/1.1 a browser has six connections to a host, so hidden tabs give theirs up.
  const visible = useDocumentVisibility() === "visible";
  const [broken, setBroken] = useState(false);
  const [attempt, setAttempt] = useState(0);
  useInstanceDependents();

  useEffect(() => {
    if (!visible) return;
    let timer: number | undefined;
    const retry = (): void => {
      timer = window.setTimeout(() => setAttempt(attempt + 1), RETRY_MS);
    };
    const subscription = client.changes.subscribe(undefined, {
      onData({ topics }) {
        setBroken(false);
        for (const topic of topics) void refresh(topic);
      },
      onConnectionStateChange({ error }) {
        if (error) setBroken(true);
      },
      onError(error) {
        setBroken(true);
        recheckLogin(error);
        retry();
      },
      onComplete: retry,
    });
    return () => {
      subscription.unsubscribe();
      clearTimeout(timer);
    };
  }, [visible, attempt]);

  return broken;
}
