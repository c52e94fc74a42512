import { createElement, Fragment, memo, useEffect, useState, type ReactNode } from "react";
import { CodeBlock } from "../components/code.tsx";
import { createWorkerQueue } from "../components/worker-queue.ts";
import type { Node } from "./markdown-tree.ts";
import classes from "./markdown.module.css";

const parse = createWorkerQueue<string, string[] | null>(
  () => new Worker(new URL("./markdown-worker.ts", import.meta.url), { type: "module" }),
  null,
);

// The worker starts while the conversation is being fetched.
parse("", () => undefined);

/** The text may claim anything, so the address shows on hover. */
export function ExternalLink({ href, children }: { href: string; children: ReactNode }): ReactNode {
  return (
    <a href={href} title={href} target="_blank" rel="noopener noreferrer" className={classes.link}>
      {children}
    </a>
  );
}

function draw(node: Node): ReactNode {
  if (typeof node === "string") return node;
  if (node.tag === "pre") return <CodeBlock code={node.code} language={node.language.toLowerCase()} />;
  if (node.tag === "checkbox") {
    return <input type="checkbox" checked={node.checked} disabled aria-label={node.checked ? "Done" : "Not done"} />;
  }
  const children = node.children?.map((child, index) => <Fragment key={index}>{draw(child)}</Fragment>);
  switch (node.tag) {
    case "a":
      return <ExternalLink href={node.href}>{children}</ExternalLink>;
    case "heading":
      // All rank below the conversation's title, whatever their size.
      return <h3 data-depth={node.depth}>{children}</h3>;
    case "ol":
      return <ol start={node.start}>{children}</ol>;
    case "th":
    case "td":
      return createElement(node.tag, { style: { textAlign: node.align } }, children);
    case "table":
      return <table tabIndex={0}>{children}</table>;
    default:
      return createElement(node.tag, null, children);
  }
}

const Block = memo(function Block({ json }: { json: string }): ReactNode {
  return draw(JSON.parse(json) as Node);
});

export function Markdown({ text }: { text: string }): ReactNode {
  const [blocks, setBlocks] = useState<string[] | null>();
  useEffect(() => parse(text, setBlocks), [text]);
  if (!blocks) {
    return (
      <div className={classes.plain} data-unparsed={blocks === undefined || undefined}>
        {text}
      </div>
    );
  }
  return (
    <div className={classes.markdown}>
      {blocks.map((json, index) => (
        <Block key={index} json={json} />
      ))}
    </div>
  );
}
