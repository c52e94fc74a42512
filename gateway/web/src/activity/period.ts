import { keepPreviousData } from "@tanstack/react-query";
import { useEffect, useState } from "react";
import { POLLED, queryClient, trpc } from "../api/client.ts";
import { windowOf, type View } from "./filters.ts";

/** For the chart's query and the list's, which `usePeriod` alone renews. */
export const RENEWED_BY_PAGE = {
  placeholderData: keepPreviousData,
  gcTime: 0,
  refetchOnWindowFocus: false,
  refetchOnReconnect: false,
};

export interface Period {
  from: string;
  to: string;
  isPaused: boolean;
  /** For someone who has paged back, and under whom new entries would move the rows. It lasts until the view changes. */
  pause: () => void;
  resume: () => void;
}

/** One period for the chart, the list and the export. It moves on, and renews them, all at once. */
export function usePeriod(view: View): Period {
  const key = JSON.stringify(view);
  const [now, setNow] = useState(Date.now);
  const [pausedAt, setPausedAt] = useState<string>();
  if (pausedAt !== undefined && pausedAt !== key) setPausedAt(undefined);
  const isPaused = pausedAt === key;

  useEffect(() => {
    if (isPaused) return;
    const renew = (): void => {
      if (document.hidden) return;
      setNow(Date.now());
      void queryClient.invalidateQueries(trpc.audit.pathFilter(), { cancelRefetch: false });
    };
    const timer = setInterval(renew, POLLED.refetchInterval);
    document.addEventListener("visibilitychange", renew);
    return () => {
      clearInterval(timer);
      document.removeEventListener("visibilitychange", renew);
    };
  }, [isPaused]);

  const resume = (): void => {
    setPausedAt(undefined);
    setNow(Date.now());
    void queryClient.resetQueries(trpc.audit.pathFilter());
  };
  return { ...windowOf(view.range, now), isPaused, pause: () => setPausedAt(key), resume };
}
