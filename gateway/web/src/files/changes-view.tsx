import type { Changes } from "@humr/lib/runtime/workspace";
import { Alert, Stack } from "@mantine/core";
import { CircleCheck, GitBranch, TriangleAlert } from "lucide-react";
import type { ReactNode } from "react";
import { PatchView } from "../components/diff-view.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty } from "../components/page.tsx";
import { useInstance } from "../instances/instance.tsx";
import { pageOf, resolve } from "./paths.ts";
import { useFollowed } from "./queries.ts";
import { Toolbar } from "./toolbar.tsx";
import { readChanges } from "./workspace.ts";

function Patch({ repository, patch, truncated }: Changes): ReactNode {
  const { id } = useInstance();
  if (repository === null) {
    return (
      <Empty
        icon={GitBranch}
        title="This folder is not in a git repository"
        description="Open a folder that is, or run git init in a terminal."
      />
    );
  }
  if (patch === "") return <Empty icon={CircleCheck} title="Nothing has changed since the last commit" />;
  const linkOf = (name: string): string | undefined => {
    const path = resolve(repository, `./${name}`);
    return path && pageOf(id, "file", path);
  };
  return (
    <Stack p="sm" gap="sm">
      {truncated && (
        <Alert color="yellow" icon={<TriangleAlert />}>
          There are more changes than can be shown. In a terminal, git diff has them all.
        </Alert>
      )}
      <PatchView patch={patch} linkOf={linkOf} />
    </Stack>
  );
}

/** What differs from the last commit, in the working tree that holds the folder. */
export function ChangesView({ path }: { path: string }): ReactNode {
  const { id } = useInstance();
  const changes = useFollowed("changes", path, (signal) => readChanges(id, path, signal));
  return (
    <Card>
      <Toolbar path={changes.data?.repository ?? path} last="Changes" />
      <Loaded query={changes}>{(found) => <Patch {...found} />}</Loaded>
    </Card>
  );
}
