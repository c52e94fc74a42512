import { useState } from "react";
import type { Instance } from "../api/types.ts";
import type { TextFile } from "./text.ts";

/** A file as the user has changed it, and the tag of the version that they began with. */
export interface Draft extends TextFile {
  etag: string;
}

/**
 * The edits of a file, until they are saved or discarded. The browser's tab keeps a copy, for when the editor is taken
 * away without a question: by a login that ends, or by hibernation.
 */
export function useDraft({ id, createdAt }: Instance, path: string): [Draft | undefined, (draft?: Draft) => void] {
  const key = `humr-file-draft ${id} ${createdAt} ${path}`;
  const [draft, setDraft] = useState(() => JSON.parse(sessionStorage.getItem(key) ?? "null") as Draft | null);
  const keep = (next?: Draft): void => {
    setDraft(next ?? null);
    sessionStorage.removeItem(key);
    try {
      if (next) sessionStorage.setItem(key, JSON.stringify(next));
    } catch {
      // The storage is full. The page still has the edits, and asks before it is left.
    }
  };
  return [draft ?? undefined, keep];
}
