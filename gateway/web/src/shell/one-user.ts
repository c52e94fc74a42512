import { notifications } from "@mantine/notifications";
import { useEffect, useState } from "react";
import { queryClient, trpc } from "../api/client.ts";

/**
 * A browser's tabs share one login, and a page holds what its user has read and typed. So tabs tell each other who is
 * logged in, and a page starts afresh for another user. Returns whether that is about to happen.
 * @param sub Null when nobody is logged in, and undefined until that is known.
 */
export function useUserChange(sub: string | null | undefined): boolean {
  const [first, setFirst] = useState(sub);
  if (!first && sub) setFirst(sub);
  const isOther = Boolean(first && sub && first !== sub);

  useEffect(() => {
    if (sub === undefined) return;
    if (sub === null) notifications.clean();
    const tabs = new BroadcastChannel("humr-user");
    tabs.onmessage = ({ data }) => {
      if (data !== sub) void queryClient.invalidateQueries(trpc.me.queryFilter());
    };
    tabs.postMessage(sub);
    return () => tabs.close();
  }, [sub]);

  useEffect(() => {
    if (isOther) location.replace("/");
  }, [isOther]);
  return isOther;
}
