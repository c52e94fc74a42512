import { Alert, Button, Group, Text } from "@mantine/core";
import { useHotkeys } from "@mantine/hooks";
import { Download, FileQuestion, FileX, TriangleAlert } from "lucide-react";
import { lazy, Suspense, useState, type ReactNode } from "react";
import { unlessMissing } from "../api/runtime.ts";
import { FormDialog, useOpenDialog } from "../components/dialogs.tsx";
import { Loaded, Loading } from "../components/loaded.tsx";
import { Card, Empty } from "../components/page.tsx";
import { useInstance } from "../instances/instance.tsx";
import { useEditing, type Editing } from "./editing.ts";
import { PlaceMenu } from "./file-dialogs.tsx";
import classes from "./files.module.css";
import { formatSize } from "./listing.tsx";
import { nameOf, printable } from "./paths.ts";
import { useFollowed } from "./queries.ts";
import { ConflictDialog, UnsavedGuard } from "./save-dialogs.tsx";
import { canEncode, describeFormat, type TextFile } from "./text.ts";
import { Toolbar } from "./toolbar.tsx";
import { download, imageTypeOf, readFile, type FileContent } from "./workspace.ts";

const Editor = lazy(async () => ({ default: (await import("./editor.tsx")).Editor }));

/** In an `img`, even an SVG file runs no script and loads nothing. */
function Picture({ url, name }: { url: string; name: string }): ReactNode {
  const [broken, setBroken] = useState<string>();
  if (broken === url) return <Empty icon={FileQuestion} title="This picture cannot be shown" />;
  return (
    <div className={classes.picture}>
      <img src={url} alt={name} onError={() => setBroken(url)} />
    </div>
  );
}

function Unshown({ path, file }: { path: string; file: FileContent | null }): ReactNode {
  if (!file)
    return <Empty icon={FileX} title="There is no such file" description="It may have been moved or deleted." />;
  if (file.imageUrl) return <Picture url={file.imageUrl} name={printable(nameOf(path))} />;
  return (
    <Empty
      icon={FileQuestion}
      title={file.isTooLarge ? "This file is too large to show" : "This file is not text"}
      description="Download it to open it."
    />
  );
}

function Footer({ size, source }: { size?: number; source?: TextFile }): ReactNode {
  const facts = [size !== undefined && formatSize(size), source && describeFormat(source)];
  if (source && !canEncode(source)) facts.push("Read-only, since its encoding is a guess");
  return (
    <Group justify="space-between" className={classes.footer}>
      <span>{facts.filter(Boolean).join(" · ")}</span>
      {source && (
        <Text inherit visibleFrom="sm">
          Esc, then Tab leaves the editor
        </Text>
      )}
    </Group>
  );
}

function Questions({ name, editing }: { name: string; editing: Editing }): ReactNode {
  const { draft, conflict, saving, discard, save, dismissConflict } = editing;
  const answers = { name, saving, onDiscard: discard };
  return (
    <>
      <UnsavedGuard {...answers} isDirty={Boolean(draft)} onSave={save} />
      {draft && conflict && (
        <ConflictDialog
          {...answers}
          {...conflict}
          text={draft.text}
          onOverwrite={() => void save()}
          onCancel={dismissConflict}
        />
      )}
    </>
  );
}

function Actions({ path, editing: { draft, saving, save, discard } }: { path: string; editing: Editing }): ReactNode {
  const { id } = useInstance();
  const open = useOpenDialog();
  const place = { path, isFolder: false };
  const question = (
    <FormDialog
      title="Discard your edits?"
      submitLabel="Discard"
      danger
      size="28rem"
      onSubmit={() => Promise.resolve().then(discard)}
    >
      <Text>The editor goes back to the file as it is stored.</Text>
    </FormDialog>
  );
  return (
    <>
      {draft ? (
        <>
          <Button variant="default" size="xs" disabled={saving} onClick={() => open(question)}>
            Discard
          </Button>
          <Button size="xs" loading={saving} onClick={() => void save()}>
            Save
          </Button>
        </>
      ) : (
        <Button variant="default" size="xs" leftSection={<Download size={14} />} onClick={() => download(id, place)}>
          Download
        </Button>
      )}
      <PlaceMenu place={place} isShown locked={Boolean(draft)} />
    </>
  );
}

/** After a save whose answer was lost, the newer version is the user's own. */
const isOvertaken = (draft: Editing["draft"], file: FileContent | null): boolean =>
  draft !== undefined && draft.etag !== file?.etag && draft.text !== file?.source?.text;

function Content({ path, file, editing }: { path: string; file: FileContent | null; editing: Editing }): ReactNode {
  const { draft, saving } = editing;
  const source = draft ?? file?.source;
  return (
    <>
      {!saving && isOvertaken(draft, file) && (
        <Alert color="yellow" radius={0} py="xs" icon={<TriangleAlert />}>
          This file was {file ? "changed" : "deleted"} while you were editing it. Saving will ask first.
        </Alert>
      )}
      {source && imageTypeOf(path) && (
        <Picture
          url={`data:image/svg+xml;charset=utf-8,${encodeURIComponent(source.text.toWellFormed())}`}
          name={printable(nameOf(path))}
        />
      )}
      {source ? (
        <Suspense fallback={<Loading />}>
          <Editor path={path} text={source.text} readOnly={!canEncode(source)} onChange={editing.edit} />
        </Suspense>
      ) : (
        <Unshown path={path} file={file} />
      )}
      {file && <Footer size={file.size} source={source} />}
    </>
  );
}

export function FileView({ path }: { path: string }): ReactNode {
  const { id } = useInstance();
  const file = useFollowed<FileContent | null>("file", path, (signal, known) =>
    unlessMissing(readFile(id, path, { signal, known: known ?? undefined })),
  );
  const editing = useEditing(path, file.data);
  useHotkeys([["mod+S", () => editing.conflict ?? void editing.save()]], [], true);
  return (
    <Card>
      <Toolbar path={path}>{(file.data ?? editing.draft) && <Actions path={path} editing={editing} />}</Toolbar>
      <Loaded query={file}>{(content) => <Content path={path} file={content} editing={editing} />}</Loaded>
      <Questions name={printable(nameOf(path))} editing={editing} />
    </Card>
  );
}
