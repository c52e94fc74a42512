import { Alert } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { TriangleAlert } from "lucide-react";
import { Suspense, type ReactNode } from "react";
import { NavLink, Outlet, useParams } from "react-router";
import { trpc } from "../api/client.ts";
import type { Instance } from "../api/types.ts";
import { Loaded, Loading } from "../components/loaded.tsx";
import { NotFound, Page } from "../components/page.tsx";
import { InstanceActions } from "./instance-actions.tsx";
import { InstanceState, problemOf } from "./instance.tsx";
import classes from "./instances.module.css";

const parent = { label: "Instances", to: "/instances" };
const TABS = { Overview: "", Terminal: "/terminal", Logs: "/logs", Schedules: "/schedules" };

function InstanceView({ instance }: { instance: Instance }): ReactNode {
  const problem = problemOf(instance);
  return (
    <Page
      title={instance.name}
      description={instance.description}
      parent={parent}
      badge={
        <span role="status" aria-label="State">
          <InstanceState instance={instance} />
        </span>
      }
      actions={<InstanceActions instance={instance} prominent />}
    >
      {problem && (
        <Alert color={instance.state === "error" ? "red" : "yellow"} icon={<TriangleAlert />}>
          {problem}
        </Alert>
      )}
      <nav aria-label="Instance" className={classes.tabs}>
        {Object.entries(TABS).map(([label, path]) => (
          <NavLink key={label} to={`/instances/${instance.id}${path}`} end>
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
