import { useQuery } from "@tanstack/react-query";
import { useState, type ReactNode } from "react";
import { trpc } from "../api/client.ts";
import { runtimeUrl } from "../api/runtime.ts";
import { Loading } from "../components/loaded.tsx";
import { Card } from "../components/page.tsx";
import { Awake } from "../instances/awake.tsx";
import { useInstance, useTemplate } from "../instances/instance.tsx";
import { LastingTerminals } from "./lasting-terminals.tsx";
import { Screen } from "./screen.tsx";

/** Without the runtime, the gateway starts a shell for each socket. */
function PassingTerminal(): ReactNode {
  const path = runtimeUrl(useInstance().id, "terminal");
  const [attempt, setAttempt] = useState(0);
  return <Screen key={attempt} path={path} isLasting={false} onRenew={() => setAttempt(attempt + 1)} />;
}

export function TerminalTab(): ReactNode {
  const { isPending } = useQuery(trpc.templates.list.queryOptions());
  const template = useTemplate(useInstance());
  if (isPending) return <Loading />;
  return (
    <Awake to="open a terminal">
      <Card>{template?.runtime ? <LastingTerminals /> : <PassingTerminal />}</Card>
    </Awake>
  );
}
