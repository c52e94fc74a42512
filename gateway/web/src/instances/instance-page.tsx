import { Alert } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { TriangleAlert } from "lucide-react";
import { Suspense, type ReactNode } from "react";
import { Navigate, NavLink, Outlet, useParams } from "react-router";
import { trpc } from "../api/client.ts";
import type { Instance, Template } from "../api/types.ts";
import { Loaded, Loading } from "../components/loaded.tsx";
import { NotFound, Page } from "../components/page.tsx";
import { CrashNotice } from "./crash-notice.tsx";
import { InstanceActions } from "./instance-actions.tsx";
import { InstanceState, problemOf, useInstance, useInstanceLabel, useTemplate, waitsForQuota } from "./instance.tsx";
import classes from "./instances.module.css";
import { OverviewTab } from "./overview-tab.tsx";

const parent = { label: "Instances", to: "/instances" };

/** The instance's own address leads to the first of them. */
function tabsOf(template: Template | undefined): Record<string, string> {
  const chats = template?.runtime?.hasAgent ?? false;
  return {
    ...(chats ? { Chat: "/chat" } : { Overview: "" }),
    ...(template?.runtime && { Files: "/files" }),
    Terminal: "/terminal",
    ...(chats && { Overview: "/overview" }),
    Logs: "/logs",
    Schedules: "/schedules",
  };
}

export function FirstTab(): ReactNode {
  const templates = useQuery(trpc.templates.list.queryOptions());
  const template = useTemplate(useInstance());
  if (templates.isPending) return <Loading />;
  return template?.runtime?.hasAgent ? <Navigate to="chat" replace /> : <OverviewTab />;
}

function InstanceView({ instance }: { instance: Instance }): ReactNode {
  const label = useInstanceLabel(instance);
  const problem = problemOf(instance);
  const tabs = tabsOf(useTemplate(instance));
  return (
    <Page
      title={label}
      description={instance.description}
      parent={parent}
      compact
      badge={
        <span role="status" aria-label="State">
          <InstanceState instance={instance} />
        </span>
      }
      actions={<InstanceActions instance={instance} prominent />}
    >
      {problem && (
        <Alert
          color={instance.state === "error" && !waitsForQuota(instance) ? "red" : "yellow"}
          icon={<TriangleAlert />}
        >
          {problem}
        </Alert>
      )}
      {!problem && <CrashNotice instance={instance} />}
      <nav aria-label="Instance" className={classes.tabs}>
        {Object.entries(tabs).map(([label, path]) => (
          <NavLink key={label} to={`/instances/${instance.id}${path}`} end={path === ""}>
            {label}
          </NavLink>
        ))}
      </nav>
      <Suspense fallback={<Loading />}>
        <Outlet context={instance} />
      </Suspense>
    </Page>
  );
}

export function InstancePage(): ReactNode {
  const { id } = useParams();
  const instances = useQuery(trpc.instances.list.queryOptions());
  return (
    <Loaded query={instances}>
      {(list) => {
        const instance = list.find((each) => each.id === id);
        return instance ? <InstanceView key={id} instance={instance} /> : <NotFound kind="instance" parent={parent} />;
      }}
    </Loaded>
  );
}
