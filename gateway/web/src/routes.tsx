import { lazy } from "react";
import { createBrowserRouter, Navigate, type RouteObject } from "react-router";
import { ActivityPage } from "./activity/activity-page.tsx";
import { ApprovalsPage } from "./approvals/approvals-page.tsx";
import { NotFound } from "./components/page.tsx";
import { ConnectionsPage } from "./connections/connections-page.tsx";
import { LogsTab } from "./console/logs-tab.tsx";
import { CredentialsPage } from "./credentials/credentials-page.tsx";
import { FirstTab, InstancePage } from "./instances/instance-page.tsx";
import { InstancesPage } from "./instances/instances-page.tsx";
import { OverviewTab } from "./instances/overview-tab.tsx";
import { RulesPage } from "./rules/rules-page.tsx";
import { LoginGate, Starting } from "./shell/login-gate.tsx";
import { PageFailure } from "./shell/page-failure.tsx";
import { Shell } from "./shell/shell.tsx";

// These are large, so they load when first shown.
const FilesTab = lazy(async () => ({ default: (await import("./files/files-tab.tsx")).FilesTab }));
const TerminalTab = lazy(async () => ({ default: (await import("./console/terminal-tab.tsx")).TerminalTab }));
const SchedulePage = lazy(async () => ({ default: (await import("./schedules/schedule-page.tsx")).SchedulePage }));
const SchedulesPage = lazy(async () => ({ default: (await import("./schedules/schedules-page.tsx")).SchedulesPage }));
const SchedulesTab = lazy(async () => ({ default: (await import("./schedules/schedules-page.tsx")).SchedulesTab }));

const pages: RouteObject[] = [
  { index: true, element: <Navigate to="/instances" replace /> },
  { path: "instances", element: <InstancesPage /> },
  {
    path: "instances/:id",
    element: <InstancePage />,
    children: [
      { index: true, element: <FirstTab /> },
      // React holds back what has suspended for 300 ms, and the router's own loading does not.
      {
        path: "chat/:conversationId?",
        lazy: async () => ({ Component: (await import("./chat/chat-tab.tsx")).ChatTab }),
      },
      { path: "overview", element: <OverviewTab /> },
      { path: "files", element: <FilesTab /> },
      { path: "terminal", element: <TerminalTab /> },
      { path: "logs", element: <LogsTab /> },
      { path: "schedules", element: <SchedulesTab /> },
    ],
  },
  { path: "schedules", element: <SchedulesPage /> },
  { path: "schedules/:id", element: <SchedulePage /> },
  { path: "credentials", element: <CredentialsPage /> },
  { path: "connections", element: <ConnectionsPage /> },
  { path: "rules", element: <RulesPage /> },
  { path: "approvals", element: <ApprovalsPage /> },
  { path: "activity", element: <ActivityPage /> },
  { path: "*", element: <NotFound kind="page" parent={{ label: "Instances", to: "/instances" }} /> },
];

export const router = createBrowserRouter([
  {
    element: <LoginGate>{(me) => <Shell me={me} />}</LoginGate>,
    hydrateFallbackElement: <Starting />,
    errorElement: <PageFailure />,
    children: [{ errorElement: <PageFailure />, children: pages }],
  },
]);
