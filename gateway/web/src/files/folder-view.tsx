import { Button, Menu } from "@mantine/core";
import { FilePlus, FolderOpen, FolderPlus, FolderX, GitCompareArrows, Plus } from "lucide-react";
import type { ReactNode } from "react";
import { Link } from "react-router";
import { unlessMissing } from "../api/runtime.ts";
import { useOpenDialog } from "../components/dialogs.tsx";
import { Loaded } from "../components/loaded.tsx";
import { Card, Empty } from "../components/page.tsx";
import { useInstance } from "../instances/instance.tsx";
import { NewDialog, PlaceMenu } from "./file-dialogs.tsx";
import { ListingTable } from "./listing.tsx";
import { pageOf } from "./paths.ts";
import { useFollowed } from "./queries.ts";
import { Toolbar } from "./toolbar.tsx";
import { UploadControls } from "./upload-controls.tsx";
import { listFolder } from "./workspace.ts";

function NewMenu({ folder }: { folder: string }): ReactNode {
  const { id } = useInstance();
  const open = useOpenDialog();
  const ask = (kind: "file" | "folder"): void => open(<NewDialog instanceId={id} folder={folder} kind={kind} />);
  return (
    <Menu>
      <Menu.Target>
        <Button variant="default" size="xs" leftSection={<Plus size={14} />}>
          New
        </Button>
      </Menu.Target>
      <Menu.Dropdown>
        <Menu.Item leftSection={<FilePlus size={16} />} onClick={() => ask("file")}>
          File
        </Menu.Item>
        <Menu.Item leftSection={<FolderPlus size={16} />} onClick={() => ask("folder")}>
          Folder
        </Menu.Item>
      </Menu.Dropdown>
    </Menu>
  );
}

export function FolderView({ path }: { path: string }): ReactNode {
  const { id } = useInstance();
  const listing = useFollowed("folder", path, (signal) => unlessMissing(listFolder(id, path, signal)));
  return (
    <Card>
      <Toolbar path={path}>
        <Button
          component={Link}
          to={pageOf(id, "changes", path)}
          variant="default"
          size="xs"
          leftSection={<GitCompareArrows size={14} />}
        >
          Changes
        </Button>
        <NewMenu folder={path} />
        <UploadControls folder={path} />
        <PlaceMenu place={{ path, isFolder: true }} isShown />
      </Toolbar>
      <Loaded query={listing}>
        {(found) => {
          if (found?.entries.length) return <ListingTable folder={path} {...found} />;
          return found ? (
            <Empty
              icon={FolderOpen}
              title="This folder is empty"
              description="Drop files or folders here to upload them."
            />
          ) : (
            <Empty icon={FolderX} title="There is no such folder" description="It may have been moved or deleted." />
          );
        }}
      </Loaded>
    </Card>
  );
}
