// Finds the commands in the manual's shell examples.
import { readBlocks, readInlineCode, type Block, type Snippet } from "./pages.ts";

export interface Step {
  script: string;
  /** The lines that a `console` block shows after the command. */
  output?: string[];
}

/** An `sh` block is one step, and a `console` block has one for each prompt. */
export function stepsOf({ language, text }: Pick<Block, "language" | "text">): Step[] {
  if (language !== "console") return language === "sh" ? [{ script: text }] : [];
  const prompts = text.split(/^\$ /m).slice(1);
  return prompts.map((prompt) => {
    const [script = "", ...output] = prompt.trimEnd().split(/(?<!\\)\n/);
    return { script, output };
  });
}

const HERE_DOCUMENT = /<<-?\s*['"]?(\w+)['"]?(.*\n)[^]*?^\s*\1$/gm;
const INNERMOST_SUBSTITUTION = /[$<]\(([^()]*)\)/g;
const TOKEN = /#.*|\d?[<>]+&? *[^\s;&|()]+|[\n;&|()]|(?:[^\s;&|()'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+/g;
/** What may stand before a command's name. */
const PREAMBLE = /^(\w+=.*|npx|exec|if|then|else|do|until|while|[!{])$/;

/** Each simple command as its words, without quotes. Variables stay as they are written. */
export function commandsIn(script: string): string[][] {
  const text = script.replace(HERE_DOCUMENT, "$2").replaceAll("\\\n", " ");
  const inner = [...text.matchAll(INNERMOST_SUBSTITUTION)].flatMap(([, command = ""]) => commandsIn(command));
  const outer = text.replace(INNERMOST_SUBSTITUTION, "…");
  if (outer !== text) return [...inner, ...commandsIn(outer)];

  const commands: string[][] = [[]];
  for (const [token] of text.matchAll(TOKEN)) {
    const words = commands.at(-1) ?? [];
    if (/^[\n;&|()]$/.test(token)) commands.push([]);
    else if (!/^(#|\d?[<>])/.test(token) && (words.length > 0 || !PREAMBLE.test(token))) {
      words.push(token.replace(/'([^']*)'|"((?:[^"\\]|\\.)*)"/g, "$1$2"));
    }
  }
  return commands.filter((words) => words.length > 0);
}

export interface Call extends Snippet {
  args: string[];
}

/** Every call of a program on a page: in blocks, in inline code, and after the `--` of another command. */
export function readCalls(page: string, program: string): Call[] {
  const scripts = [
    ...readBlocks(page).flatMap((block) => stepsOf(block).map(({ script }) => ({ place: block.place, text: script }))),
    ...readInlineCode(page).filter(({ text }) => text.includes(`${program} `)),
  ];
  return scripts.flatMap(({ place, text }) =>
    commandsIn(text)
      .flatMap((words) => (words.includes("--") ? splitAt(words, words.indexOf("--")) : [words]))
      .filter(([name]) => name === program)
      .map((words) => ({ place, text: words.join(" "), args: words.slice(1) })),
  );
}

const splitAt = (words: string[], index: number): string[][] => [words.slice(0, index), words.slice(index + 1)];
