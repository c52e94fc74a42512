import { Button, Text } from "@mantine/core";
import { useWindowEvent } from "@mantine/hooks";
import type { ReactNode } from "react";
import { useBlocker } from "react-router";
import { DiffView } from "../components/diff-view.tsx";
import { Choice } from "./choice.tsx";
import classes from "./files.module.css";
import type { FileContent } from "./workspace.ts";

interface Answers {
  name: string;
  saving: boolean;
  onDiscard: () => void;
}

export function ConflictDialog({
  name,
  theirs,
  text,
  saving,
  onDiscard,
  onOverwrite,
  onCancel,
}: Answers & { theirs: FileContent | null; text: string; onOverwrite: () => void; onCancel: () => void }): ReactNode {
  const buttons = (
    <>
      <Button variant="default" onClick={onDiscard}>
        Discard my edits
      </Button>
      <Button color="red" loading={saving} onClick={onOverwrite}>
        {theirs ? "Overwrite" : "Save anyway"}
      </Button>
    </>
  );
  return (
    <Choice title={`${name} ${theirs ? "has changed" : "is gone"}`} size="48rem" onCancel={onCancel} buttons={buttons}>
      <Text>
        It was {theirs ? "changed" : "deleted or moved"} while you were editing it, perhaps by the agent.
        {theirs?.source && " Overwriting would do this to it:"}
      </Text>
      {theirs?.source && (
        <div role="region" aria-label="Differences" tabIndex={0} className={classes.differences}>
          <DiffView path={name} oldText={theirs.source.text} newText={text} />
        </div>
      )}
    </Choice>
  );
}

/** Asks before unsaved edits are left. `onSave` resolves with whether the file was saved. */
export function UnsavedGuard({
  name,
  isDirty,
  saving,
  onDiscard,
  onSave,
}: Answers & { isDirty: boolean; onSave: () => Promise<boolean> }): ReactNode {
  const blocker = useBlocker(
    ({ currentLocation: from, nextLocation: to }) => isDirty && from.pathname + from.search !== to.pathname + to.search,
  );
  useWindowEvent("beforeunload", (event) => {
    if (isDirty) event.preventDefault();
  });
  if (blocker.state !== "blocked") return null;

  const discard = (): void => {
    onDiscard();
    blocker.proceed();
  };
  const save = async (): Promise<void> => ((await onSave()) ? blocker.proceed() : blocker.reset());
  const buttons = (
    <>
      <Button variant="default" disabled={saving} onClick={discard}>
        Discard
      </Button>
      <Button loading={saving} onClick={() => void save()}>
        Save
      </Button>
    </>
  );
  return (
    <Choice title={`Save your edits to ${name}?`} onCancel={() => saving || blocker.reset()} buttons={buttons}>
      <Text>They are lost if you leave without saving.</Text>
    </Choice>
  );
}
