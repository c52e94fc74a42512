import { Button } from "@mantine/core";
import { FileText } from "lucide-react";
import { useState, type ReactNode } from "react";
import { safeUrl } from "./safe-url.ts";
import { ExternalLink } from "./markdown.tsx";
import classes from "./messages.module.css";
import type { Block } from "./wire.ts";

/** A small file can describe a picture that takes gigabytes once it is drawn. */
const MAX_PIXELS = 17_000_000;
const FIRST_CHARACTERS = 2000;

type Of<Type> = Extract<Block, { type: Type }>;

/** A hidden picture is measured, but not decoded. */
export function Picture({ image, alt = "Attached picture" }: { image: Of<"image">; alt?: string }): ReactNode {
  const [isFit, setFit] = useState<boolean>();
  if (isFit === false) return <span className={classes.file}>A picture that cannot be shown</span>;
  return (
    <img
      src={`data:${image.mimeType};base64,${image.data}`}
      alt={alt}
      hidden={!isFit}
      className={classes.picture}
      onLoad={({ currentTarget: { naturalWidth, naturalHeight } }) =>
        setFit(naturalWidth * naturalHeight <= MAX_PIXELS)
      }
      onError={() => setFit(false)}
    />
  );
}

export function Attached({ block }: { block: Block }): ReactNode {
  if (block.type === "text") return null;
  if (block.type === "image") return <Picture image={block} />;
  const href = safeUrl(block.uri);
  return (
    <span className={classes.file} title={block.uri}>
      <FileText size={14} /> {href ? <ExternalLink href={href}>{block.name}</ExternalLink> : block.name}
    </span>
  );
}

function Typed({ text }: { text: string }): ReactNode {
  const [isWhole, setWhole] = useState(false);
  const isLong = text.length > FIRST_CHARACTERS;
  return (
    <div className={classes.bubble}>
      {isLong && !isWhole ? `${text.slice(0, FIRST_CHARACTERS)}…` : text}
      {isLong && (
        <Button
          variant="subtle"
          size="compact-xs"
          display="block"
          aria-expanded={isWhole}
          onClick={() => setWhole(!isWhole)}
        >
          {isWhole ? "Show less" : "Show all"}
        </Button>
      )}
    </div>
  );
}

export function UserMessage({ blocks, children }: { blocks: Block[]; children?: ReactNode }): ReactNode {
  return (
    <div role="article" aria-label="You" className={classes.user}>
      {blocks.map((block, index) =>
        block.type === "text" ? <Typed key={index} text={block.text} /> : <Attached key={index} block={block} />,
      )}
      {children}
    </div>
  );
}
