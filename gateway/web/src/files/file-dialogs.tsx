import { TextInput } from "@mantine/core";
import { Download, Pencil, Trash2 } from "lucide-react";
import { useRef, useState, type ReactNode } from "react";
import { useNavigate } from "react-router";
import { reasonOf } from "../api/errors.ts";
import { DeleteDialog, FormDialog, PLAIN_TEXT, useOpenDialog } from "../components/dialogs.tsx";
import { RowMenu } from "../components/row-menu.tsx";
import { useInstance } from "../instances/instance.tsx";
import { nameOf, pageOf, parentOf, printable, type Place } from "./paths.ts";
import { refreshFiles } from "./queries.ts";
import { download, listFolder, makeFolder, move, remove, requirePath, writeFile } from "./workspace.ts";

interface NameDialogProps {
  title: string;
  submitLabel: string;
  folder: string;
  name?: string;
  /** With `isRetry`, the same was asked before and not answered, so it may have been done. */
  onSubmit: (path: string, isRetry: boolean) => Promise<void>;
}

function NameDialog({ title, submitLabel, folder, name = "", onSubmit }: NameDialogProps): ReactNode {
  const [text, setText] = useState(name);
  const unanswered = useRef<string>(null);
  const submit = async (): Promise<void> => {
    if (text === name) return;
    const path = requirePath(folder, text);
    await onSubmit(path, unanswered.current === path).catch((error: unknown) => {
      if (!reasonOf(error)) unanswered.current = path;
      throw error;
    });
  };
  return (
    <FormDialog title={title} submitLabel={submitLabel} onSubmit={submit} size="28rem">
      <TextInput
        label="Name"
        description="A path such as docs/notes or ../notes leads to another folder."
        required
        data-autofocus
        {...PLAIN_TEXT}
        value={text}
        onChange={({ target }) => setText(target.value)}
        onFocus={({ target }) => text === name && target.setSelectionRange(0, name.replace(/(?<=.)\.\w+$/, "").length)}
      />
    </FormDialog>
  );
}

export function NewDialog({
  instanceId,
  folder,
  kind,
}: {
  instanceId: string;
  folder: string;
  kind: "file" | "folder";
}): ReactNode {
  const navigate = useNavigate();
  const create = async (path: string, isRetry: boolean): Promise<void> => {
    try {
      await (kind === "file" ? writeFile(instanceId, path, new Uint8Array(), null) : makeFolder(instanceId, path));
    } catch (error) {
      if (!isRetry || reasonOf(error) !== "Conflict") throw error;
    }
    await navigate(pageOf(instanceId, kind, path));
  };
  return <NameDialog title={`New ${kind}`} submitLabel="Create" folder={folder} onSubmit={create} />;
}

/** With `isShown`, the page is that of the file or folder itself, and follows it. */
export function PlaceMenu({
  place,
  isShown,
  locked,
}: {
  place: Place;
  isShown?: boolean;
  locked?: boolean;
}): ReactNode {
  const { id } = useInstance();
  const open = useOpenDialog();
  const navigate = useNavigate();
  const { path, isFolder } = place;
  const name = printable(nameOf(path)) || "Home";
  const hidden = path === "" || locked;

  const rename = async (to: string, isRetry: boolean): Promise<void> => {
    await move(id, path, to).catch(async (error: unknown) => {
      if (!isRetry || reasonOf(error) !== "NotFound") throw error;
      if (!(await listFolder(id, parentOf(to))).entries.some((entry) => entry.name === nameOf(to))) throw error;
    });
    await (isShown ? navigate(pageOf(id, isFolder ? "folder" : "file", to), { replace: true }) : refreshFiles(id));
  };
  const erase = async (): Promise<void> => {
    await remove(id, path);
    await (isShown ? navigate(pageOf(id, "folder", parentOf(path)), { replace: true }) : refreshFiles(id));
  };
  const renameDialog = (
    <NameDialog
      title={`Rename ${name}`}
      submitLabel="Rename"
      folder={parentOf(path)}
      name={nameOf(path)}
      onSubmit={rename}
    />
  );
  const deleteDialog = (
    <DeleteDialog name={name} onDelete={erase}>
      {isFolder ? "All that it holds is deleted with it, and" : "It"} cannot be brought back.
    </DeleteDialog>
  );
  return (
    <RowMenu
      name={name}
      actions={[
        { label: isFolder ? "Download as .tar.gz" : "Download", icon: Download, onClick: () => download(id, place) },
        { label: "Rename", icon: Pencil, hidden, onClick: () => open(renameDialog) },
        { label: "Delete", icon: Trash2, hidden, danger: true, onClick: () => open(deleteDialog) },
      ]}
    />
  );
}
