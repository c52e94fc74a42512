import { Anchor, Button, Stack, VisuallyHidden } from "@mantine/core";
import { useMemo, useState, type ReactNode } from "react";
import { Link } from "react-router";
import { plural } from "../format.ts";
import classes from "./code.module.css";
import { CodeLine, languageOf, useTokens } from "./code.tsx";
import { compareTexts, readPatch, type DiffRow, type FileDiff } from "./diff.ts";
import type { Token } from "./highlight.ts";

const FIRST_ROWS = 120;
const MORE_ROWS = 1000;
const FILES = 30;
const SIGNS: Partial<Record<DiffRow["kind"], string>> = { added: "+", removed: "−" };

function Row({ row: { kind, text, oldLine, newLine }, tokens }: { row: DiffRow; tokens?: Token[] }): ReactNode {
  const Line = kind === "added" ? "ins" : kind === "removed" ? "del" : "span";
  return (
    <div className={classes.row} data-kind={kind}>
      <span className={classes.number} data-text={oldLine} aria-hidden />
      <span className={classes.number} data-text={kind === "gap" ? "⋯" : newLine} aria-hidden />
      <span className={classes.sign} data-text={SIGNS[kind]} />
      <Line className={classes.line}>{kind === "note" ? text : <CodeLine text={text} tokens={tokens} />}</Line>
    </div>
  );
}

export function DiffStat({ added, removed }: Pick<FileDiff, "added" | "removed">): ReactNode {
  return (
    <span className={classes.stat}>
      {added > 0 && (
        <span data-kind="added">
          +{added}
          <VisuallyHidden> added</VisuallyHidden>
        </span>
      )}
      {removed > 0 && (
        <span data-kind="removed">
          −{removed}
          <VisuallyHidden> removed</VisuallyHidden>
        </span>
      )}
    </span>
  );
}

function FileView({ diff, link }: { diff: FileDiff; link?: string }): ReactNode {
  const [limit, setLimit] = useState(FIRST_ROWS);
  const rows = diff.rows.slice(0, limit);
  const tokens = useTokens(rows.map(({ text }) => text).join("\n"), languageOf(diff.path));
  return (
    <div role="group" aria-label={`Changes to ${diff.path}`} className={classes.frame}>
      <div className={classes.header}>
        <span className={classes.path}>
          {link ? (
            <Anchor component={Link} to={link}>
              {diff.path}
            </Anchor>
          ) : (
            diff.path
          )}
        </span>
        <span className={classes.name}>{diff.remark || (rows.length === 0 && "No lines changed")}</span>
        <DiffStat {...diff} />
      </div>
      <div className={classes.rows}>
        {rows.map((row, index) => (
          <Row key={index} row={row} tokens={tokens[index]} />
        ))}
      </div>
      {diff.rows.length > limit && (
        <Button variant="subtle" size="xs" radius={0} fullWidth onClick={() => setLimit(limit + MORE_ROWS)}>
          Show more ({plural(diff.rows.length - limit, "line")} left)
        </Button>
      )}
    </div>
  );
}

/** Without `oldText` the file is new. */
export function DiffView({
  path,
  oldText,
  newText,
}: {
  path: string;
  oldText?: string | null;
  newText: string;
}): ReactNode {
  return <FileView diff={useMemo(() => compareTexts(path, oldText, newText), [path, oldText, newText])} />;
}

/** `patch` is what `git diff` prints. `linkOf` gives the page of a file. */
export function PatchView({
  patch,
  linkOf,
}: {
  patch: string;
  linkOf?: (path: string) => string | undefined;
}): ReactNode {
  const files = useMemo(() => readPatch(patch), [patch]);
  const [limit, setLimit] = useState(FILES);
  return (
    <Stack gap="sm">
      {files.slice(0, limit).map((diff, index) => (
        <FileView key={`${index} ${diff.path}`} diff={diff} link={linkOf?.(diff.path)} />
      ))}
      {files.length > limit && (
        <Button variant="default" onClick={() => setLimit(limit + FILES)}>
          Show more ({plural(files.length - limit, "file")} left)
        </Button>
      )}
    </Stack>
  );
}
