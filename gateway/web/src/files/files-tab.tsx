import { Stack } from "@mantine/core";
import { useWindowEvent } from "@mantine/hooks";
import { useQuery } from "@tanstack/react-query";
import { FolderX } from "lucide-react";
import type { ReactNode } from "react";
import { useSearchParams } from "react-router";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty } from "../components/page.tsx";
import { Awake } from "../instances/awake.tsx";
import { useInstance, useTemplate } from "../instances/instance.tsx";
import { ChangesView } from "./changes-view.tsx";
import { FileView } from "./file-view.tsx";
import classes from "./files.module.css";
import { FolderView } from "./folder-view.tsx";
import { resolve } from "./paths.ts";
import { keyOf } from "./queries.ts";
import { UploadStatus } from "./upload-status.tsx";
import { readWorkdir } from "./workspace.ts";

const VIEWS = { file: FileView, folder: FolderView, changes: ChangesView };

function Workdir(): ReactNode {
  const { id } = useInstance();
  const workdir = useQuery({ queryKey: keyOf(id, "workdir", ""), queryFn: ({ signal }) => readWorkdir(id, signal) });
  if (workdir.data !== undefined) return <FolderView path={workdir.data} />;
  return (
    <Card>
      <Loaded query={workdir}>{() => null}</Loaded>
    </Card>
  );
}

function Browser(): ReactNode {
  const [query] = useSearchParams();
  const [view, View] = Object.entries(VIEWS).find(([name]) => query.has(name)) ?? [];
  const path = view && resolve("", query.get(view) ?? "");
  return View && path !== undefined ? <View key={path} path={path} /> : <Workdir />;
}

/** The browser would leave the page to show a file that is dropped where nothing takes it. */
function ignoreFiles(event: DragEvent): void {
  if (event.dataTransfer?.types.includes("Files")) event.preventDefault();
}

export function FilesTab(): ReactNode {
  const instance = useInstance();
  const template = useTemplate(instance);
  useWindowEvent("dragover", ignoreFiles);
  useWindowEvent("drop", ignoreFiles);
  if (template && !template.runtime) {
    return (
      <Card>
        <Empty icon={FolderX} title="This template does not offer files" description="The terminal reaches them." />
      </Card>
    );
  }
  return (
    <Stack gap="sm">
      <Awake to="see its files">
        <Browser />
      </Awake>
      <div className={classes.uploads}>
        <UploadStatus instanceId={instance.id} />
      </div>
    </Stack>
  );
}
