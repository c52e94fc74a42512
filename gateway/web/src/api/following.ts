import { useIdle } from "@mantine/hooks";

const POLL_MS = 5000;
/** Each read counts as use, so a page that nobody looks at must stop, or the instance would never sleep. */
const IDLE_MS = 120_000;

/** For a query of what happens inside an instance, of which the gateway pushes nothing. */
export function useFollowing(): { staleTime: number; refetchInterval: number | false } {
  const idle = useIdle(IDLE_MS, { initialState: false });
  return { staleTime: 0, refetchInterval: idle ? false : POLL_MS };
}
