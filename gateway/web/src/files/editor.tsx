import { defaultKeymap, history, historyKeymap, indentWithTab } from "@codemirror/commands";
import {
  bracketMatching,
  HighlightStyle,
  indentUnit,
  LanguageDescription,
  syntaxHighlighting,
} from "@codemirror/language";
import { languages } from "@codemirror/language-data";
import { highlightSelectionMatches, search, searchKeymap } from "@codemirror/search";
import { EditorState, StateEffect, Transaction, type ChangeSpec, type Extension } from "@codemirror/state";
import { EditorView, highlightActiveLineGutter, highlightSpecialChars, keymap, lineNumbers } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { useEffect, useEffectEvent, useRef, type ReactNode } from "react";
import "../components/code.module.css";
import { styleNonce } from "../nonce.ts";
import classes from "./files.module.css";
import { nameOf, printable } from "./paths.ts";

const COLORS = HighlightStyle.define([
  { tag: [tags.keyword, tags.typeName], color: "var(--humr-code-keyword)" },
  { tag: [tags.string, tags.regexp, tags.inserted, tags.monospace], color: "var(--humr-code-string)" },
  { tag: [tags.literal, tags.atom, tags.standard(tags.name)], color: "var(--humr-code-value)" },
  {
    tag: [tags.function(tags.variableName), tags.tagName, tags.attributeName, tags.propertyName, tags.link, tags.meta],
    color: "var(--humr-code-name)",
  },
  { tag: tags.heading, color: "var(--humr-code-name)", fontWeight: "600" },
  { tag: [tags.comment, tags.quote], color: "var(--mantine-color-dimmed)" },
  { tag: tags.deleted, color: "var(--mantine-color-red-text)" },
]);

const THEME = EditorView.theme({
  "&": { height: "100%" },
  "&.cm-focused": { outline: "none" },
  ".cm-scroller": { fontFamily: "var(--mantine-font-family-monospace)", lineHeight: 1.6 },
  ".cm-content": { paddingBlock: "8px", caretColor: "currentcolor" },
  ".cm-gutters": { border: "none", background: "var(--mantine-color-body)", color: "var(--mantine-color-dimmed)" },
  ".cm-lineNumbers .cm-gutterElement": { minWidth: "44px", paddingInline: "8px" },
  ".cm-activeLineGutter": { background: "none" },
  "&.cm-focused .cm-activeLineGutter": { color: "var(--mantine-color-text)" },
  ".cm-specialChar": { color: "var(--mantine-color-red-text)" },
  ".cm-selectionMatch, .cm-searchMatch": { background: "var(--mantine-color-yellow-light)" },
  ".cm-panels": { zIndex: 1, background: "var(--humr-canvas)", color: "inherit" },
  ".cm-panels-top": { borderColor: "var(--humr-line)" },
  ".cm-textfield, .cm-button": {
    border: "1px solid var(--mantine-color-default-border)",
    borderRadius: "var(--mantine-radius-sm)",
    background: "var(--mantine-color-default)",
    fontSize: "inherit",
  },
});

const BASICS: Extension = [
  THEME,
  ...[lineNumbers(), highlightActiveLineGutter(), highlightSpecialChars(), highlightSelectionMatches()],
  ...[history(), bracketMatching(), search({ top: true }), syntaxHighlighting(COLORS), EditorView.lineWrapping],
  keymap.of([...defaultKeymap, ...historyKeymap, ...searchKeymap, indentWithTab]),
  // Otherwise the editor would drop each CR of a file that mixes its line ends.
  EditorState.lineSeparator.of("\n"),
  EditorView.clipboardInputFilter.of((text) => text.replace(/\r\n?/g, "\n")),
];

/** Replaces only the middle that differs, so that the cursor and the scroll position stay. */
function changeBetween(before: string, after: string): ChangeSpec {
  const shorter = Math.min(before.length, after.length);
  let [start, end] = [0, 0];
  while (start < shorter && before[start] === after[start]) start++;
  while (end < shorter - start && before.at(-end - 1) === after.at(-end - 1)) end++;
  return { from: start, to: before.length - end, insert: after.slice(start, after.length - end) };
}

interface Props {
  path: string;
  text: string;
  readOnly: boolean;
  onChange: (text: string) => void;
}

export function Editor({ path, text, readOnly, onChange }: Props): ReactNode {
  const element = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(null);
  const currentText = useEffectEvent(() => text);
  const report = useEffectEvent(onChange);

  useEffect(() => {
    const doc = currentText();
    const editor = new EditorView({
      parent: element.current ?? undefined,
      doc,
      extensions: [
        BASICS,
        EditorView.cspNonce.of(styleNonce()),
        EditorState.readOnly.of(readOnly),
        EditorView.contentAttributes.of({ "aria-label": `Contents of ${printable(nameOf(path))}`, tabindex: "0" }),
        indentUnit.of(/^(\t| {2}(?! )| {4})/m.exec(doc)?.[1] ?? "  "),
        EditorView.updateListener.of(({ state, transactions }) => {
          const isEdit = transactions.some((each) => each.docChanged && !each.annotation(Transaction.remote));
          if (isEdit) report(state.doc.toString());
        }),
      ],
    });
    view.current = editor;
    // A grammar that cannot be loaded only leaves the text plain.
    LanguageDescription.matchFilename(languages, nameOf(path))
      ?.load()
      .then((language) => editor.dispatch({ effects: StateEffect.appendConfig.of(language) }))
      .catch(() => undefined);
    return () => editor.destroy();
  }, [path, readOnly]);

  useEffect(() => {
    const shown = view.current?.state.doc.toString() ?? text;
    if (shown === text) return;
    view.current?.dispatch({ changes: changeBetween(shown, text), annotations: Transaction.remote.of(true) });
  }, [text]);

  return <div ref={element} className={classes.editor} />;
}
