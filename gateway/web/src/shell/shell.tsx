import { Alert, AppShell, Badge, Burger, Container, Group, Stack, Text } from "@mantine/core";
import { useDebouncedValue, useWindowEvent } from "@mantine/hooks";
import { onlineManager, useQuery } from "@tanstack/react-query";
import { Activity, Boxes, CalendarClock, Hand, KeyRound, Plug, Shield, WifiOff } from "lucide-react";
import { Suspense, useState, useSyncExternalStore, type ReactNode } from "react";
import { Link, NavLink, Outlet, ScrollRestoration, useLocation } from "react-router";
import { trpc } from "../api/client.ts";
import { useLiveUpdates } from "../api/live.ts";
import type { Me } from "../api/types.ts";
import { DialogHost } from "../components/dialogs.tsx";
import { Loading } from "../components/loaded.tsx";
import logo from "../logo.svg";
import classes from "./shell.module.css";
import { UserMenu } from "./user-menu.tsx";

const NAVIGATION = {
  Agents: [
    { to: "/instances", label: "Instances", icon: Boxes },
    { to: "/schedules", label: "Schedules", icon: CalendarClock },
  ],
  Access: [
    { to: "/credentials", label: "Credentials", icon: KeyRound },
    { to: "/connections", label: "Connections", icon: Plug },
  ],
  Oversight: [
    { to: "/rules", label: "Rules", icon: Shield },
    { to: "/approvals", label: "Approvals", icon: Hand },
    { to: "/activity", label: "Activity", icon: Activity },
  ],
};

/** A gateway's restart breaks the stream for a moment, which is not worth a warning. */
const WARN_AFTER_MS = 4000;

function Brand(): ReactNode {
  return (
    <Link to="/instances" className={classes.brand}>
      <img src={logo} alt="" width={28} height={28} /> Humr
    </Link>
  );
}

function PendingCount({ count }: { count: number }): ReactNode {
  return (
    count > 0 && (
      <Badge color="yellow" size="sm" ml="auto" role="status" aria-label={`${count} pending`}>
        {count}
      </Badge>
    )
  );
}

const onNetworkChange = (listener: () => void): (() => void) => onlineManager.subscribe(listener);

/** Also keeps the page up to date while it can. */
function ConnectionWarning(): ReactNode {
  const [isStale] = useDebouncedValue(useLiveUpdates(), WARN_AFTER_MS);
  const online = useSyncExternalStore(onNetworkChange, () => onlineManager.isOnline());
  if (online && !isStale) return null;
  return (
    <Alert color="yellow" icon={<WifiOff />} mb="lg">
      {online
        ? "Live updates are interrupted, so this page may be out of date. Reconnecting…"
        : "You are offline. This page catches up when the connection is back."}
    </Alert>
  );
}

export function Shell({ me }: { me: Me }): ReactNode {
  // The menu covers the page on a phone, so going anywhere closes it: by the logo or Back too.
  const location = useLocation();
  const [openedAt, setOpenedAt] = useState<string>();
  if (openedAt !== undefined && openedAt !== location.key) setOpenedAt(undefined);
  const menuOpen = openedAt === location.key;
  useWindowEvent("keydown", ({ key }) => key === "Escape" && setOpenedAt(undefined));
  const pending = useQuery(trpc.approvals.list.queryOptions()).data?.length ?? 0;

  return (
    <AppShell
      transitionDuration={0}
      header={{ height: { base: 56, sm: 0 } }}
      navbar={{ width: 232, breakpoint: "sm", collapsed: { mobile: !menuOpen } }}
    >
      <a href="#content" className={classes.skip}>
        Skip to content
      </a>
      <AppShell.Header hiddenFrom="sm">
        <Group h="100%" px="md" gap="xs">
          <Burger
            opened={menuOpen}
            onClick={() => setOpenedAt(menuOpen ? undefined : location.key)}
            size="sm"
            aria-label="Navigation"
            aria-expanded={menuOpen}
          />
          <Brand />
          <PendingCount count={pending} />
        </Group>
      </AppShell.Header>
      <AppShell.Navbar p="sm" aria-label="Main" className={classes.navbar} data-open={menuOpen}>
        <Group visibleFrom="sm" px="xs" pt="xs" pb="md">
          <Brand />
        </Group>
        <Stack flex={1} gap="lg" py="xs" className={classes.links}>
          {Object.entries(NAVIGATION).map(([group, links]) => (
            <Stack key={group} gap={2}>
              <Text size="xs" c="dimmed" fw={500} px="xs" mb={2}>
                {group}
              </Text>
              {links.map(({ to, label, icon: Icon }) => (
                <NavLink key={to} to={to} className={classes.link}>
                  <Icon size={18} /> {label}
                  {to === "/approvals" && <PendingCount count={pending} />}
                </NavLink>
              ))}
            </Stack>
          ))}
        </Stack>
        <UserMenu me={me} />
      </AppShell.Navbar>
      <AppShell.Main id="content" tabIndex={-1} className={classes.main}>
        <Container size="78rem" className={classes.content}>
          <ConnectionWarning />
          <DialogHost>
            <Suspense fallback={<Loading />}>
              <Outlet />
            </Suspense>
          </DialogHost>
        </Container>
      </AppShell.Main>
      <ScrollRestoration />
    </AppShell>
  );
}
