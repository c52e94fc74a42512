import { Button, Center, Group, Loader, Paper, Stack, Text, Title } from "@mantine/core";
import { useQuery } from "@tanstack/react-query";
import { useEffect, useState, type ReactNode } from "react";
import { trpc } from "../api/client.ts";
import { locksOut, messageOf, reasonOf } from "../api/errors.ts";
import type { Me } from "../api/types.ts";
import { forgetDrafts } from "../chat/storage.ts";
import logo from "../logo.svg";
import { useUserChange } from "./one-user.ts";

const REDIRECTED_AT = "humr-login-redirect";
const LOOP_MS = 10_000;

const loginUrl = (): string => `/auth/login?returnTo=${encodeURIComponent(location.pathname + location.search)}`;

/** A whole page that says one thing. */
function Notice({ title, text, children }: { title: string; text: string; children: ReactNode }): ReactNode {
  return (
    <Center component="main" mih="100dvh" p="md">
      <title>{`${title} · Humr`}</title>
      <Paper p="xl" w="26rem">
        <Stack align="center" ta="center">
          <img src={logo} alt="Humr" width={40} height={40} />
          <Title order={1}>{title}</Title>
          <Text c="dimmed">{text}</Text>
          <Group gap="xs">{children}</Group>
        </Stack>
      </Paper>
    </Center>
  );
}

export function Starting(): ReactNode {
  return (
    <Center mih="100dvh" role="status" aria-label="Loading">
      <title>Humr</title>
      <Loader size="sm" />
    </Center>
  );
}

/**
 * Sends a visitor to the login, but not twice in a row, which would loop in a browser that drops our cookie. A login
 * that ends later gets a notice instead: a redirect then would race the logout, and could undo it.
 */
export function LoginGate({ children }: { children: (me: Me) => ReactNode }): ReactNode {
  const { data: me, error, refetch, isFetching } = useQuery(trpc.me.queryOptions());
  const [justTried] = useState(() => Date.now() - Number(sessionStorage.getItem(REDIRECTED_AT)) < LOOP_MS);
  const loggedOut = reasonOf(error) === "LoginRequired";
  const redirecting = loggedOut && !me && !justTried;
  const isOtherUser = useUserChange(loggedOut ? null : me?.sub);

  useEffect(() => {
    // The gateway's own logout page runs no script. A login that merely ran out keeps its drafts.
    if (me || (redirecting && document.referrer.endsWith("/auth/logout"))) forgetDrafts(me?.sub);
    if (me) sessionStorage.removeItem(REDIRECTED_AT);
    if (!redirecting) return;
    sessionStorage.setItem(REDIRECTED_AT, String(Date.now()));
    location.replace(loginUrl());
  }, [me, redirecting]);

  if (isOtherUser) return <Starting />;
  if (me && !locksOut(error)) return children(me);
  if (!error || redirecting) return <Starting />;
  if (loggedOut) {
    return (
      <Notice title="You are logged out" text="Your instances keep running. Log in to go on where you were.">
        <Button component="a" href={loginUrl()}>
          Log in
        </Button>
      </Notice>
    );
  }
  return (
    <Notice title={locksOut(error) ? "You have no access" : "Humr is not available"} text={messageOf(error)}>
      <Button loading={isFetching} onClick={() => void refetch()}>
        Try again
      </Button>
      <form method="post" action="/auth/logout" onSubmit={() => forgetDrafts()}>
        <Button type="submit" variant="default">
          Log out
        </Button>
      </form>
    </Notice>
  );
}
