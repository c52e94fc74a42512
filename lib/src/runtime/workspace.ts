// The runtime's HTTP routes, which the gateway serves under /api/instances/:id. docs/runtime.md describes them.
// A failure has the API's form: {error: {reason, message}}.

/** GET `/runtime`. Like every route here, it wakes the instance and waits for it. */
export interface RuntimeInfo {
  /** The absolute path that `/files/` stands for. */
  home: string;
  /** Where the agent and terminals start, relative to `home`. */
  workdir: string;
  hasAgent: boolean;
}

export interface FileEntry {
  name: string;
  /** Of a link's target. `other` is a broken link, a socket or the like. */
  type: "file" | "folder" | "other";
  size: number;
  modifiedAt: string;
  isLink: boolean;
}

/**
 * GET `/files/<folder>/`, with the trailing slash: folders first, then by name.
 *
 * GET `/files/<folder>/?archive` is the folder as .tar.gz, and PUT `/files/<folder>/` makes one.
 * GET `/files/<file>` streams it as an attachment, with an `ETag`, and takes one `Range`.
 * PUT `/files/<file>` streams it in, makes missing folders and answers 204 with the new `ETag`. With `If-Match: <etag>`
 * or `If-None-Match: *` it answers 412 `Conflict` rather than overwrite what the caller has not seen.
 * POST `/files/<path>?to=<path>` renames, and answers 409 `Conflict` if that exists. DELETE removes, folders whole.
 */
export interface Listing {
  entries: FileEntry[];
  /** The folder has more entries than are listed. */
  truncated: boolean;
}

/** GET `/changes?folder=<path>`: the git working tree that holds the folder, by default `workdir`, against its HEAD. */
export interface Changes {
  /** The tree's top, relative to `home`. Null if the folder is in none. */
  repository: string | null;
  /** As `git diff` prints it, new files included. Paths are relative to `repository`. */
  patch: string;
  /** The patch was cut, at the end of a line. */
  truncated: boolean;
}

/**
 * GET `/terminals` gives `{terminals}`, oldest first. PUT `/terminals/<id>` starts one unless it exists, and DELETE ends
 * it. The id is the caller's: up to 64 letters, digits and dashes. One whose shell has exited is gone.
 *
 * A WebSocket to `/terminals/<id>?cols=&rows=` has the frames of the gateway's own terminal. It gets the scrollback,
 * then `ready`, then live output. Keys must wait until the scrollback is drawn, or its old queries would be answered.
 */
export interface TerminalSummary {
  id: string;
  /** The lowest that was free when it started, from 1. */
  number: number;
  /** The program in its foreground. */
  program: string;
}
