import { useDocumentVisibility } from "@mantine/hooks";
import { useEffect, useState } from "react";
import { client, recheckLogin, refresh } from "./client.ts";

const RETRY_MS = 5000;

/** Keeps every query current with the gateway's changes. Returns whether the stream is broken. */
export function useLiveUpdates(): boolean {
  // Over HTTP/1.1 a browser has six connections to a host, so hidden tabs give theirs up.
  const visible = useDocumentVisibility() === "visible";
  const [broken, setBroken] = useState(false);
  const [attempt, setAttempt] = useState(0);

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
