import { useMutation } from "@tanstack/react-query";
import { useEffect, useRef, useState } from "react";
import { queryClient } from "../api/client.ts";
import { reasonOf } from "../api/errors.ts";
import { unlessMissing } from "../api/runtime.ts";
import { useInstance } from "../instances/instance.tsx";
import { useDraft, type Draft } from "./draft.ts";
import { keyOf } from "./queries.ts";
import { encodeText } from "./text.ts";
import { readFile, writeFile, type FileContent } from "./workspace.ts";

/** What is stored after a try to save. Null if the file is gone. */
type Outcome = { isSaved: true; stored: FileContent } | { isSaved: false; stored: FileContent | null };

async function store(instanceId: string, path: string, draft: Draft, over: string | null): Promise<Outcome> {
  const { etag: _, ...source } = draft;
  const bytes = encodeText(source.text, source);
  try {
    const etag = await writeFile(instanceId, path, bytes, over);
    return { isSaved: true, stored: { etag, size: bytes.length, source } };
  } catch (error) {
    if (reasonOf(error) !== "Conflict" && reasonOf(error) !== "NotFound") throw error;
    const stored = await unlessMissing(readFile(instanceId, path));
    if ((stored?.etag ?? null) === over) throw error;
    // An earlier try may have been stored, and only its answer lost.
    return stored?.source?.text === source.text ? { isSaved: true, stored } : { isSaved: false, stored };
  }
}

export interface Editing {
  draft: Draft | undefined;
  /** What stood in the way of the last save. */
  conflict: { theirs: FileContent | null } | undefined;
  saving: boolean;
  edit: (text: string) => void;
  discard: () => void;
  /** Resolves with whether it was saved. During a conflict, it replaces the version that the user was shown. */
  save: () => Promise<boolean>;
  dismissConflict: () => void;
}

export function useEditing(path: string, stored: FileContent | null | undefined): Editing {
  const instance = useInstance();
  const [draft, setDraft] = useDraft(instance, path);
  const [conflict, setConflict] = useState<Editing["conflict"]>();
  // The user may type on while a save is under way.
  const latest = useRef(draft);
  useEffect(() => void (latest.current = draft));

  const { mutateAsync, isPending } = useMutation({
    async mutationFn(sent: Draft) {
      const outcome = await store(instance.id, path, sent, conflict ? (conflict.theirs?.etag ?? null) : sent.etag);
      const queryKey = keyOf(instance.id, "file", path);
      await queryClient.cancelQueries({ queryKey });
      queryClient.setQueryData(queryKey, outcome.stored);
      setConflict(outcome.isSaved ? undefined : { theirs: outcome.stored });
      if (!outcome.isSaved) return false;
      const typed = latest.current?.text ?? sent.text;
      setDraft(typed === sent.text ? undefined : { ...sent, text: typed, etag: outcome.stored.etag });
      return true;
    },
  });

  return {
    ...{ draft, conflict, saving: isPending },
    edit(text) {
      const base = draft ?? (stored?.source && { ...stored.source, etag: stored.etag });
      setDraft(base && (isPending || text !== stored?.source?.text) ? { ...base, text } : undefined);
    },
    discard() {
      setDraft(undefined);
      setConflict(undefined);
    },
    save: async () => (draft && !isPending ? mutateAsync(draft).catch(() => false) : false),
    dismissConflict: () => setConflict(undefined),
  };
}
