import { useQuery, type UseQueryResult } from "@tanstack/react-query";
import { queryClient } from "../api/client.ts";
import { useFollowing } from "../api/following.ts";
import { useInstance } from "../instances/instance.tsx";
import type { View } from "./paths.ts";

export const keyOf = (instanceId: string, view: View | "workdir", path: string): unknown[] => [
  ["files"],
  instanceId,
  view,
  path,
];

/** Reads again whatever is shown of an instance's files. */
export const refreshFiles = (instanceId: string): Promise<void> =>
  queryClient.invalidateQueries({ queryKey: [["files"], instanceId] });

/** Follows what the agent does to the files. */
export function useFollowed<Data>(
  view: View,
  path: string,
  read: (signal: AbortSignal, known: Data | undefined) => Promise<Data>,
): UseQueryResult<Data> {
  const queryKey = keyOf(useInstance().id, view, path);
  return useQuery({
    ...useFollowing(),
    queryKey,
    queryFn: ({ signal }) => read(signal, queryClient.getQueryData<Data>(queryKey)),
    // Only listings are small enough to keep for the way back.
    gcTime: view === "folder" ? 60_000 : 0,
  });
}
