import { Moon } from "lucide-react";
import type { ReactNode } from "react";
import { Card, Empty } from "../components/page.tsx";
import { useInstance } from "./instance.tsx";

/** For a tab that needs the pod. Sleep ends by itself when the tab asks for something, and hibernation does not. */
export function Awake({ to, children }: { to: string; children: ReactNode }): ReactNode {
  if (useInstance().desiredState !== "hibernated") return children;
  return (
    <Card>
      <Empty icon={Moon} title="This instance is hibernated" description={`Wake it to ${to}.`} />
    </Card>
  );
}
