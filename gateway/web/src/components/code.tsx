import { ActionIcon } from "@mantine/core";
import { useTimeout } from "@mantine/hooks";
import { Check, Copy, CopyX } from "lucide-react";
import { memo, useEffect, useState, type ReactNode } from "react";
import classes from "./code.module.css";
import { highlight, type Token } from "./highlight.ts";

/** Past this, colours cost more elements than they are worth. */
const MAX_HIGHLIGHTED_CHARACTERS = 100_000;
const MAX_HIGHLIGHTED_LINES = 3000;
const LANGUAGES = new Map(Object.entries({ htm: "html", vue: "html", tf: "ini", env: "ini", dockerfile: "bash" }));

/** The highlighter knows most languages by their files' endings. */
export function languageOf(path: string): string {
  const ending = path.slice(Math.max(path.lastIndexOf("."), path.lastIndexOf("/")) + 1).toLowerCase();
  return LANGUAGES.get(ending) ?? ending;
}

/** Each line's tokens, once they are known. While a text changes, they may be those of an earlier one. */
export function useTokens(code: string, language: string): Token[][] {
  const [tokens, setTokens] = useState<Token[][]>([]);
  const wanted = language !== "" && code.length <= MAX_HIGHLIGHTED_CHARACTERS;
  useEffect(() => (wanted ? highlight({ code, language }, setTokens) : undefined), [code, language, wanted]);
  return wanted && tokens.length <= MAX_HIGHLIGHTED_LINES ? tokens : [];
}

/** Always shows `text`, in colour as far as the tokens match it. */
export const CodeLine = memo(function CodeLine({ text, tokens = [] }: { text: string; tokens?: Token[] }): ReactNode {
  const known = tokens.map((token) => token.text).join("");
  if (!known || !text.startsWith(known)) return text;
  return (
    <>
      {tokens.map((token, index) =>
        token.scope ? (
          <span key={index} className={classes.token} data-scope={token.scope}>
            {token.text}
          </span>
        ) : (
          token.text
        ),
      )}
      {text.slice(known.length)}
    </>
  );
});

export function Highlighted({ code, language = "" }: { code: string; language?: string }): ReactNode {
  const tokens = useTokens(code, language);
  if (tokens.length === 0) return code;
  const lines = code.split("\n");
  return lines.map((line, index) => (
    <CodeLine key={index} text={index < lines.length - 1 ? `${line}\n` : line} tokens={tokens[index]} />
  ));
}

/** A page served over plain HTTP has no `navigator.clipboard`, so it copies a selection. */
async function copy(text: string): Promise<void> {
  if (isSecureContext) return navigator.clipboard.writeText(text);
  const fill = (event: ClipboardEvent): void => {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  // eslint-disable-next-line @typescript-eslint/no-deprecated -- Nothing else works there.
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  if (!copied) throw new Error("The browser refused to copy");
}

export function CopyButton({ text, label }: { text: string; label: string }): ReactNode {
  const [result, setResult] = useState<"Copied" | "Could not copy">();
  const reset = useTimeout(() => setResult(undefined), 1500);
  const onClick = (): void => {
    copy(text).then(
      () => setResult("Copied"),
      () => setResult("Could not copy"),
    );
    reset.clear();
    reset.start();
  };
  return (
    <ActionIcon
      variant="subtle"
      color="gray"
      size={26}
      aria-label={result ?? label}
      title={result ?? label}
      onClick={onClick}
    >
      {result === undefined ? <Copy size={14} /> : result === "Copied" ? <Check size={14} /> : <CopyX size={14} />}
    </ActionIcon>
  );
}

export function CodeBlock({ code, language = "" }: { code: string; language?: string }): ReactNode {
  return (
    <div className={classes.frame}>
      <div className={classes.header}>
        <span className={classes.name}>{language.slice(0, 30) || "text"}</span>
        <CopyButton text={code} label="Copy code" />
      </div>
      <pre className={classes.code} tabIndex={0}>
        <code>
          <Highlighted code={code} language={language} />
        </code>
      </pre>
    </div>
  );
}
