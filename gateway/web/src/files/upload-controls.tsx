import { Button, Menu, Text } from "@mantine/core";
import { useWindowEvent } from "@mantine/hooks";
import { notifications } from "@mantine/notifications";
import { FileUp, FolderUp, Upload } from "lucide-react";
import { useRef, useState, type ChangeEvent, type ReactNode } from "react";
import { messageOf } from "../api/errors.ts";
import { unlessMissing } from "../api/runtime.ts";
import { formatNumber } from "../format.ts";
import { useInstance } from "../instances/instance.tsx";
import classes from "./files.module.css";
import { join, nameOf, namesOf, printable } from "./paths.ts";
import { fromDrop, fromInput, type Picked } from "./picked.ts";
import { Choice } from "./choice.tsx";
import { startUploads } from "./uploads.ts";
import { listFolder } from "./workspace.ts";

const MAX_NAMED = 5;

interface Plan {
  folder: string;
  picked: Picked[];
  /** The names that the folder already has. */
  taken: Set<string>;
}

const topOf = ({ path }: Picked): string => namesOf(path)[0] ?? "";
const complain = (error: unknown): void => void notifications.show({ color: "red", message: messageOf(error) });

function ReplaceDialog({ plan, onDone }: { plan: Plan; onDone: (picked: Picked[]) => void }): ReactNode {
  const names = [...plan.taken].map(printable);
  const others = plan.picked.filter((each) => !plan.taken.has(topOf(each)));
  const buttons = (
    <>
      {others.length > 0 && (
        <Button variant="default" onClick={() => onDone(others)}>
          Skip
        </Button>
      )}
      <Button color="red" onClick={() => onDone(plan.picked)}>
        Replace
      </Button>
    </>
  );
  return (
    <Choice title="Replace what is there?" onCancel={() => onDone([])} buttons={buttons}>
      <Text>
        This folder already has {names.slice(0, MAX_NAMED).join(", ")}
        {names.length > MAX_NAMED && ` and ${formatNumber(names.length - MAX_NAMED)} more`}. Files of the same name are
        replaced, and folders are merged.
      </Text>
    </Choice>
  );
}

/** The whole window takes a drop: for the folder under the pointer, or else for the one that is shown. */
function DropTarget({
  folder,
  onDrop,
}: {
  folder: string;
  onDrop: (to: string, data: DataTransfer) => void;
}): ReactNode {
  const [over, setOver] = useState<string>();
  const hasFiles = (event: DragEvent): boolean => event.dataTransfer?.types.includes("Files") ?? false;
  const folderAt = ({ target }: DragEvent): string =>
    (target instanceof Element && target.closest("[data-folder]")?.getAttribute("data-folder")) || folder;
  useWindowEvent("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    setOver(folderAt(event));
  });
  useWindowEvent("dragleave", ({ relatedTarget }) => relatedTarget ?? setOver(undefined));
  useWindowEvent("drop", (event) => {
    setOver(undefined);
    if (!event.dataTransfer || !hasFiles(event)) return;
    event.preventDefault();
    onDrop(folderAt(event), event.dataTransfer);
  });
  if (over === undefined) return null;
  return (
    <div className={classes.drop}>
      <span>Drop to upload to {printable(nameOf(over)) || "Home"}</span>
    </div>
  );
}

export function UploadControls({ folder }: { folder: string }): ReactNode {
  const { id } = useInstance();
  const filesInput = useRef<HTMLInputElement>(null);
  const folderInput = useRef<HTMLInputElement>(null);
  const [question, setQuestion] = useState<Plan>();

  const start = (plan: Plan, picked: Picked[]): void => {
    const uploads = picked.map((each) => ({
      ...{ ...each, path: join(plan.folder, each.path) },
      replaces: plan.taken.has(topOf(each)),
    }));
    setQuestion(undefined);
    try {
      if (uploads.length > 0) startUploads(id, uploads);
    } catch (error) {
      complain(error);
    }
  };
  const offer = async (to: string, picked: Picked[]): Promise<void> => {
    const present = new Set((await unlessMissing(listFolder(id, to)))?.entries.map(({ name }) => name));
    const plan = { folder: to, picked, taken: new Set(picked.map(topOf).filter((name) => present.has(name))) };
    if (plan.taken.size > 0) setQuestion(plan);
    else start(plan, picked);
  };
  const onChange = ({ target }: ChangeEvent<HTMLInputElement>): void => {
    offer(folder, fromInput(target.files)).catch(complain);
    target.value = "";
  };
  const onDrop = (to: string, data: DataTransfer): void => {
    fromDrop(data)
      .then((picked) => offer(to, picked))
      .catch(complain);
  };

  return (
    <>
      <Menu>
        <Menu.Target>
          <Button variant="default" size="xs" leftSection={<Upload size={14} />}>
            Upload
          </Button>
        </Menu.Target>
        <Menu.Dropdown>
          <Menu.Item leftSection={<FileUp size={16} />} onClick={() => filesInput.current?.click()}>
            Files
          </Menu.Item>
          <Menu.Item leftSection={<FolderUp size={16} />} onClick={() => folderInput.current?.click()}>
            Folder
          </Menu.Item>
        </Menu.Dropdown>
      </Menu>
      <input ref={filesInput} type="file" multiple hidden onChange={onChange} />
      <input ref={folderInput} type="file" hidden onChange={onChange} {...{ webkitdirectory: "" }} />
      <DropTarget folder={folder} onDrop={onDrop} />
      {question && <ReplaceDialog plan={question} onDone={(picked) => start(question, picked)} />}
    </>
  );
}
