import { Alert } from "@mantine/core";
import { useLocalStorage } from "@mantine/hooks";
import { TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import type { Instance } from "../api/types.ts";
import { RelativeTime, useNow } from "../components/time.tsx";

const NEWS_MS = 24 * 3_600_000;

export function CrashText({ crash }: { crash: NonNullable<Instance["lastCrash"]> }): ReactNode {
  return (
    <>
      {crash.message} That was <RelativeTime time={crash.at} />.
    </>
  );
}

/** For a day, or until it is dismissed. The instance's details keep it for longer. */
export function CrashNotice({ instance: { id, lastCrash } }: { instance: Instance }): ReactNode {
  const now = useNow(60_000);
  const [dismissed, dismiss] = useLocalStorage({ key: "humr:seen-crash", getInitialValueInEffect: false });
  if (!lastCrash || now - Date.parse(lastCrash.at) > NEWS_MS || dismissed === id + lastCrash.at) return null;
  return (
    <Alert
      color="yellow"
      icon={<TriangleAlert />}
      withCloseButton
      closeButtonLabel="Dismiss"
      onClose={() => dismiss(id + lastCrash.at)}
    >
      <CrashText crash={lastCrash} />
    </Alert>
  );
}
