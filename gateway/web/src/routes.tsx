import { Button } from "@mantine/core";
import { createBrowserRouter, Navigate } from "react-router";
import { NotFound } from "./components/page.tsx";
import { CredentialsPage } from "./credentials/credentials-page.tsx";
import { InstancePage } from "./instances/instance-page.tsx";
import { InstancesPage } from "./instances/instances-page.tsx";
import { OverviewTab } from "./instances/overview-tab.tsx";
import { LoginGate, Notice } from "./shell/login-gate.tsx";
import { Shell } from "./shell/shell.tsx";

export const router = createBrowserRouter([
  {
    element: <LoginGate>{(me) => <Shell me={me} />}</LoginGate>,
    // Most often a lazy chunk that an upgrade has replaced.
    errorElement: (
      <Notice title="This page could not be shown" text="Humr may have been upgraded since you opened it.">
        <Button onClick={() => location.reload()}>Reload</Button>
      </Notice>
    ),
    children: [
      { index: true, element: <Navigate to="/instances" replace /> },
      { path: "instances", element: <InstancesPage /> },
      {
        path: "instances/:id",
        element: <InstancePage />,
        children: [{ index: true, element: <OverviewTab /> }],
      },
      { path: "credentials", element: <CredentialsPage /> },
      { path: "*", element: <NotFound kind="page" parent={{ label: "Instances", to: "/instances" }} /> },
    ],
  },
]);
