import { Loader, Text } from "@mantine/core";
import { FileText, FolderInput, Globe, Pencil, Search, SquareTerminal, Trash2, Wrench } from "lucide-react";
import type { ReactNode } from "react";
import { CodeBlock } from "../components/code.tsx";
import { DiffView, PatchView } from "../components/diff-view.tsx";
import { showLog } from "../console/log-text.ts";
import { Attached } from "./blocks.tsx";
import { Fold } from "./fold.tsx";
import { changeOf, isFinished, unfoldedLinesOf, type ToolItem } from "./items.ts";
import classes from "./messages.module.css";
import type { ToolCall } from "./wire.ts";

const KINDS = new Map(
  Object.entries({
    read: { verb: "Read", icon: <FileText size={15} /> },
    edit: { verb: "Edit", icon: <Pencil size={15} /> },
    delete: { verb: "Delete", icon: <Trash2 size={15} /> },
    move: { verb: "Move", icon: <FolderInput size={15} /> },
    search: { verb: "Search", icon: <Search size={15} /> },
    execute: { verb: "Run", icon: <SquareTerminal size={15} /> },
    fetch: { verb: "Fetch", icon: <Globe size={15} /> },
  }),
);

/** Some agents give a sentence, and others only the file, the command or the tool's name. */
function titleOf({ title = "", command, subject, kind = "", written }: ToolCall): string {
  const verb = written ? "Write" : KINDS.get(kind)?.verb;
  const text = verb && /^[a-z_]*$/.test(title) ? (command ?? subject ?? title) : title;
  if (!verb || /^\p{Lu}\p{Ll}+ /u.test(text)) return text || "Tool call";
  return text.toLowerCase() === verb.toLowerCase() ? verb : `${verb} ${text}`;
}

/** Without a terminal's colours, or the fence that some agents put around it. */
const asOutput = (text: string): string =>
  showLog(text, "")
    .trimEnd()
    .replace(/^(`{3,9})\w{0,20}\n(.*)\n\1$/s, "$2");

function Output({ text }: { text: string }): ReactNode {
  return (
    <pre tabIndex={0} className={classes.output}>
      {asOutput(text)}
    </pre>
  );
}

function Change({ call: { content = [], patch, written } }: { call: ToolCall }): ReactNode {
  const diffs = content.filter((part) => part.type === "diff");
  if (patch) return <PatchView patch={patch} />;
  if (diffs.length > 0) return diffs.map((diff, index) => <DiffView key={index} {...diff} />);
  return written && <DiffView path={written.filePath} oldText="" newText={written.content} />;
}

/** What a tool was asked to do, and what came of it. */
export function ToolDetails({ call }: { call: ToolCall }): ReactNode {
  const { command, input, output, content = [], status } = call;
  const isChange = changeOf(call) !== "";
  const parts = content.filter((part) => part.type !== "diff");
  const result = parts.length === 0 && output ? [{ type: "text" as const, text: output }] : parts;
  return (
    <>
      {command && <CodeBlock code={command} language="bash" />}
      {!command && !isChange && input && <Output text={input} />}
      <Change call={call} />
      {/* Of a change that was made, it says only that. */}
      {(!isChange || status === "failed" || command) &&
        result.map((part, index) =>
          part.type === "text" ? <Output key={index} text={part.text} /> : <Attached key={index} block={part} />,
        )}
    </>
  );
}

export function ToolRow({ item: { call, decision, abandoned } }: { item: ToolItem }): ReactNode {
  const icon = KINDS.get(call.kind ?? "")?.icon ?? <Wrench size={15} />;
  const hasFailed = call.status === "failed" && decision !== "Rejected";
  const note = hasFailed ? "Failed" : abandoned && decision !== "Rejected" ? "Not finished" : decision;
  return (
    <Fold
      icon={isFinished(call) || abandoned ? icon : <Loader size={15} color="gray" />}
      title={titleOf(call)}
      note={
        note && (
          <Text span size="xs" flex="none" c={hasFailed ? "var(--mantine-color-error)" : undefined}>
            {note}
          </Text>
        )
      }
      isOpenAtFirst={isFinished(call) && unfoldedLinesOf(call) > 0}
    >
      <ToolDetails call={call} />
    </Fold>
  );
}
