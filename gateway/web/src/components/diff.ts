import { parsePatch, structuredPatch, type StructuredPatch, type StructuredPatchHunk } from "diff";

export interface DiffRow {
  /** A `gap` stands for unchanged lines that are left out, and a `note` is git's remark on a missing newline. */
  kind: "added" | "removed" | "same" | "gap" | "note";
  text: string;
  oldLine?: number;
  newLine?: number;
}

export interface FileDiff {
  path: string;
  /** What happened to the file besides its lines, such as "New file". */
  remark: string;
  rows: DiffRow[];
  added: number;
  removed: number;
}

/** Comparing takes the square of the number of changes, and this runs on the page's own thread. */
const LIMITS = { maxEditLength: 2000, timeout: 200 };
const KINDS: Record<string, DiffRow["kind"]> = { "+": "added", "-": "removed", "\\": "note" };

function rowsOf({ oldStart, newStart, lines }: StructuredPatchHunk, index: number): DiffRow[] {
  let [oldLine, newLine] = [oldStart, newStart];
  const rows = lines.map((line): DiffRow => {
    const kind = KINDS[line.charAt(0)] ?? "same";
    const text = line.slice(1).replace(/\r$/, "");
    if (kind === "note") return { kind, text: text.trim() };
    return {
      kind,
      text,
      ...(kind !== "added" && { oldLine: oldLine++ }),
      ...(kind !== "removed" && { newLine: newLine++ }),
    };
  });
  return index > 0 ? [{ kind: "gap", text: "" }, ...rows] : rows;
}

function fileOf(path: string, remark: string, hunks: StructuredPatchHunk[]): FileDiff {
  const rows = hunks.flatMap(rowsOf);
  const count = (kind: DiffRow["kind"]): number => rows.filter((row) => row.kind === kind).length;
  return { path, remark, rows, added: count("added"), removed: count("removed") };
}

const hunkOf = (lines: string[], oldStart = 1, newStart = 1): StructuredPatchHunk => ({
  ...{ oldStart, newStart, lines },
  ...{ oldLines: 0, newLines: 0 },
});

const marked = (sign: string, text: string): string[] =>
  text === ""
    ? []
    : text
        .replace(/\n$/, "")
        .split("\n")
        .map((line) => sign + line);

/** Texts that differ too much to compare are shown as one taken out and the other put in. */
export function compareTexts(path: string, oldText: string | null | undefined, newText: string): FileDiff {
  const before = oldText ?? "";
  const patch = before && structuredPatch("", "", before, newText, "", "", { context: 3, ...LIMITS });
  const hunks = patch ? patch.hunks : [hunkOf([...marked("-", before), ...marked("+", newText)])];
  // Agents often give only the lines around an edit, which end where the excerpt does.
  const excerpts = hunks.map((hunk) => ({ ...hunk, lines: hunk.lines.filter((line) => !line.startsWith("\\")) }));
  return fileOf(path, typeof oldText === "string" ? "" : "New file", excerpts);
}

const withoutSide = (name = ""): string => name.replace(/^[ab]\//, "");

function remarkOn(patch: StructuredPatch): string {
  const { isCreate, isDelete, isRename, isCopy, isBinary, oldMode, newMode } = patch;
  const remarks = [
    isCreate && "New file",
    isDelete && "Deleted",
    isRename && `Renamed from ${withoutSide(patch.oldFileName)}`,
    isCopy && `Copied from ${withoutSide(patch.oldFileName)}`,
    isBinary && "Binary",
    oldMode && newMode && `Mode ${oldMode} to ${newMode}`,
  ];
  return remarks.filter(Boolean).join(" · ");
}

function parse(text: string): StructuredPatch | undefined {
  try {
    return parsePatch(text)[0];
  } catch {
    return undefined;
  }
}

function readFile(text: string): FileDiff {
  const [head = "", ...parts] = text.split(/(?<=\n)(?=@@ -\d)/);
  const patch = parse(head);
  // The library refuses a hunk that has fewer lines than it announces, as the last of a patch that was cut does.
  const hunks = parts.map((part) => {
    const [header = "", ...lines] = part.replace(/\n$/, "").split("\n");
    const [, oldStart, newStart] = /^@@ -(\d+)(?:,\d+)? \+(\d+)/.exec(header) ?? [];
    return hunkOf(lines, Number(oldStart ?? 1), Number(newStart ?? 1));
  });
  const name = patch?.newFileName === "/dev/null" ? patch.oldFileName : patch?.newFileName;
  return fileOf(withoutSide(name) || (head.split("\n", 1)[0] ?? ""), patch ? remarkOn(patch) : "", hunks);
}

/** Reads what `git diff` prints, even if it was cut short. */
export function readPatch(patch: string): FileDiff[] {
  return patch
    .split(/(?<=\n)(?=diff --git )/)
    .filter((text) => text.trim() !== "")
    .map(readFile);
}
