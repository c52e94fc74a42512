import type { AppRouter } from "@humr/gateway/api/router";
import { notifications } from "@mantine/notifications";
import { MutationCache, QueryCache, QueryClient } from "@tanstack/react-query";
import { createTRPCClient, httpBatchLink, httpSubscriptionLink, splitLink } from "@trpc/client";
import { createTRPCOptionsProxy } from "@trpc/tanstack-react-query";
import { locksOut, messageOf, reasonOf } from "./errors.ts";

const url = "/api/trpc";
const DEADLINE_MS = 45_000;
const MAX_RETRIES = 2;

/** For a mutation whose dialog shows the failure. Any other failure becomes a notification. */
export const IN_DIALOG = { meta: { inDialog: true } };

/** For what the gateway does not push: activity, and when a credential was last used. */
export const POLLED = { refetchInterval: 10_000, staleTime: 0 };

/** Reads again whatever is shown of a router, such as `instances`. */
export async function refresh(router: string): Promise<void> {
  const queryKey = [[router]];
  // A first read that is under way is not started over, and may be from before the change.
  const firstReads = queryClient.isFetching({ queryKey, predicate: ({ state }) => state.data === undefined });
  if (firstReads > 0) await queryClient.invalidateQueries({ queryKey });
  await queryClient.invalidateQueries({ queryKey });
}

/** `me` alone decides whether the user is let in, so any other call that is turned away has it read again. */
export function recheckLogin(error: unknown): void {
  if (locksOut(error)) void queryClient.invalidateQueries(trpc.me.queryFilter(), { cancelRefetch: false });
}

const routerOf = (key: readonly unknown[] = []): string => String([key[0]].flat()[0]);

export const queryClient: QueryClient = new QueryClient({
  defaultOptions: {
    queries: {
      staleTime: 30_000,
      retry: (failures, error) => failures < MAX_RETRIES && (reasonOf(error) ?? "Unavailable") === "Unavailable",
    },
    // Offline, a change fails at once, and is not sent by surprise later. Nor is a secret in it kept.
    mutations: { networkMode: "always", gcTime: 0 },
  },
  queryCache: new QueryCache({
    onError(error, { queryKey }) {
      if (routerOf(queryKey) !== "me") recheckLogin(error);
      // Someone else may log in next.
      else if (locksOut(error)) queryClient.removeQueries({ predicate: (query) => routerOf(query.queryKey) !== "me" });
    },
  }),
  mutationCache: new MutationCache({
    // Awaited, so that a mutation ends only when the page shows its result.
    onSuccess: (...[, , , { options }]) => refresh(routerOf(options.mutationKey)),
    onError(error, ...[, , { meta }]) {
      recheckLogin(error);
      if (!meta?.inDialog) notifications.show({ color: "red", message: messageOf(error), autoClose: 10_000 });
    },
  }),
});

export const client = createTRPCClient<AppRouter>({
  links: [
    splitLink({
      condition: ({ type }) => type === "subscription",
      true: httpSubscriptionLink({ url }),
      false: httpBatchLink({
        url,
        maxItems: 50,
        fetch: (input, init) => fetch(input, { ...init, signal: AbortSignal.timeout(DEADLINE_MS) }),
      }),
    }),
  ],
});

export type Client = typeof client;

export const trpc = createTRPCOptionsProxy<AppRouter>({ client, queryClient });
