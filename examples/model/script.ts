// What the demo model does. The first cue that fits the user's last message counts, in any letter case.
//
//   say TEXT                     Answers with exactly that text.
//   run COMMAND                  Calls the agent's shell tool, which asks for permission, and shows the output.
//   fetch HOST-OR-URL            Has the agent request it through the proxy, and shows the answer.
//   count [to N] [quickly]       "1. Line 1 of N" and so on, five lines a second, then "Counted to N." N is 100 if not given.
//   change [FILE] [from A to B]  Reads the file and edits it: by default hello.js, from "Hello" to "Welcome".
//   write [FILE] [containing T]  Thinks, plans, writes the file (by default hello.js), and answers "I wrote `FILE`" with its code.
//   recall, what did I say       Lists the user's earlier messages, as the agent sent them.
//   which key                    Names the key that arrived, with the first 8 digits of its SHA-256. The log has them too.
//   fail                         Refuses the request, as a model does that is out of order.
//
//   help                         Lists the cues.
//
// A conversation's first message that fits no cue is played as `write`, and a later one as `help`.
// The model keeps no state: the tool results since the last message say how far it has come.
import { Toolbox, type Call } from "./tools.ts";

export interface Conversation {
  /** What the user typed, and what tools returned, oldest first. */
  messages: { from: "user" | "tool"; text: string }[];
  /** The names of the agent's tools. */
  tools: string[];
}

export interface Step {
  thought?: string;
  text?: string;
  call?: Call;
  /** Sends the text a line at a time, this far apart. Otherwise it comes in words, at the pace of a quick model. */
  lineMs?: number;
  refusal?: string;
}

export interface Key {
  name: string;
  fingerprint: string;
}

interface Scene {
  prompt: string;
  /** The cue's first group. */
  rest: string;
  earlier: string[];
  /** Of the tools called since the prompt. */
  results: string[];
  tools: Toolbox;
  key: Key;
}

const MAX_COUNT = 100_000;
const SCRIPTED =
  "_This answer comes from a script. For a real model, grant this instance an Anthropic, OpenAI or Google credential, and restart it._";

const CUE_TABLE = `| Type | To see |
| --- | --- |
| \`Write hello.py\` | Thinking, a plan and a new file |
| \`Change hello.js\` | An edit, as a diff |
| \`Run node hello.js\` | A permission prompt, and a command's output |
| \`Fetch greeter.humr.svc\` | A request through the proxy, under your rules |
| \`Count to 100\` | A slow answer, which goes on when you close the tab |
| \`What did I say?\` | That the conversation keeps its context |
| \`Which key did you get?\` | That your key arrives, though the agent never has it |`;

const HELP = `I am the **scripted demo model**. The agent, its tools and the proxy are real, but I know only these cues:

${CUE_TABLE}

${SCRIPTED}`;

const PROGRAMS: Record<string, string> = {
  js: 'function greet(name) {\n  return `Hello, ${name}!`;\n}\n\nconsole.log(greet(process.argv[2] ?? "world"));\n',
  py: 'def greet(name):\n    return f"Hello, {name}!"\n\n\nprint(greet("world"))\n',
  sh: '#!/bin/sh\necho "Hello, ${1:-world}!"\n',
  html: "<!doctype html>\n<title>Greeting</title>\n<h1>Hello, world!</h1>\n",
};

function fenced(text: string, language = ""): string {
  const longest = Math.max(2, ...Array.from(text.matchAll(/`+/g), ([run]) => run.length));
  const fence = "`".repeat(longest + 1);
  return `${fence}${language}\n${text.trimEnd()}\n${fence}`;
}

const fileIn = (text: string): string => /(?:^|[\s`"'])([\p{L}\d_./-]+\.[a-z]\w*)/iu.exec(text)?.[1] ?? "hello.js";
const lastResult = ({ results }: Scene): string => fenced(results.at(-1)?.slice(0, 4000) ?? "");

function write({ prompt, tools }: Scene, ending = SCRIPTED): Step[] {
  const [request = "", given] = prompt.split(/\s+containing\s+(.*)/is);
  const file = fileIn(request);
  const language = file.slice(file.lastIndexOf(".") + 1);
  const content = given ? `${given}\n` : (PROGRAMS[language] ?? "Hello, world!\n");
  const tasks = [`Write ${file}`, "Say what it holds"];
  const thought = `A small ${file} will do. I will make a short plan, and then write it.`;
  return [
    { thought, call: tools.plan(tasks, 0) },
    { ...(!tools.plan(tasks, 0) && { thought }), text: "I'll write the file now.", call: tools.write(file, content) },
    { call: tools.plan(tasks, tasks.length) },
    { text: `I wrote \`${file}\`:\n\n${fenced(content, language)}\n\nIts diff is under **Files**.\n\n${ending}` },
  ];
}

function change(scene: Scene): Step[] {
  const [request = "", from = "Hello", to = "Welcome"] = scene.prompt.split(/\s+from\s+(.+?)\s+to\s+(.+)/is);
  const file = fileIn(request);
  return [
    { thought: `I should read ${file} before I change it.`, call: scene.tools.read(file) },
    { call: scene.tools.edit(file, from, to) },
    { text: `I asked for "${to}" in place of "${from}" in \`${file}\`:\n\n${lastResult(scene)}\n\n${SCRIPTED}` },
  ];
}

function run(scene: Scene): Step[] {
  const command = scene.rest.replace(/^`(.*)`\.?$/s, "$1");
  return [{ call: scene.tools.shell(command) }, { text: `The command gave:\n\n${lastResult(scene)}\n\n${SCRIPTED}` }];
}

function request(scene: Scene): Step[] {
  const url = scene.rest.includes("://") ? scene.rest : `https://${scene.rest}`;
  return [{ call: scene.tools.fetch(url) }, { text: `The request gave:\n\n${lastResult(scene)}\n\n${SCRIPTED}` }];
}

function count({ prompt }: Scene): Step[] {
  const last = Math.min(Number(/\d+/.exec(prompt)?.[0] ?? 100), MAX_COUNT);
  const lines = Array.from({ length: last }, (_, index) => `${index + 1}. Line ${index + 1} of ${last}\n`);
  return [{ text: `${lines.join("")}\nCounted to ${last}.`, lineMs: /\bquickly\b/i.test(prompt) ? 0 : 200 }];
}

function recall({ earlier }: Scene): Step[] {
  const list = earlier.map((text, index) => `${index + 1}. ${text.slice(0, 200).replace(/\s+/g, " ")}`).join("\n");
  return [{ text: list ? `Earlier you said:\n\n${list}` : "You have said nothing before this." }];
}

const CUES: [RegExp, (scene: Scene) => Step[]][] = [
  [/^say\s+(.+)/is, ({ rest }) => [{ text: rest }]],
  [/^(?:please\s+)?run\s+(.+)/is, run],
  [/\bfetch\s+`?([^\s`]*[\w/])/i, request],
  [/^(?:please\s+)?count\b/i, count],
  [/^(?!.*\bcontaining\b).*\b(?:change|edit)\b/is, change],
  [/\b(?:write|create)\b/i, write],
  [/\b(?:recall|what did I say)\b/i, recall],
  [/\bwhich key\b/i, ({ key }) => [{ text: `I got the key of ${key.name} (key ${key.fingerprint}).` }]],
  [/^fail\b/i, () => [{ refusal: "The scripted model was told to fail." }]],
  [/^help\b/i, () => [{ text: HELP }]],
];

function play(scene: Omit<Scene, "rest">): Step[] {
  for (const [cue, steps] of CUES) {
    const match = cue.exec(scene.prompt);
    if (match) return steps({ ...scene, rest: match[1] ?? "" });
  }
  return scene.earlier.length > 0 ? [{ text: HELP }] : write({ ...scene, prompt: "", rest: "" }, HELP);
}

/** What agents send in the user's name: their own notes, and attachments. */
const NOT_TYPED = [
  /^<(system-reminder|environment_context|session_context|turn_aborted|context|path)\b/,
  /^(# AGENTS\.md|\[Request interrupted|Called the Read tool|ERROR: Cannot read)/,
  /^\[[^\]\n]+\]\n/,
];

export function nextStep({ messages, tools }: Conversation, key: Key): Step {
  const said = messages
    .map(({ from, text }) => ({ from, text: text.trim() }))
    .filter(({ from, text }) => from === "tool" || (text && !NOT_TYPED.some((start) => start.test(text))));
  const prompts = said.filter(({ from }) => from === "user").map(({ text }) => text);
  const prompt = prompts.pop() ?? "";
  const results = said.slice(said.findLastIndex(({ from }) => from === "user") + 1).map(({ text }) => text);
  const scene = { prompt, earlier: prompts, results, tools: new Toolbox(tools), key };
  const steps = play(scene);
  // A step whose tool the agent lacks is left out.
  const possible = steps.filter((step) => !("call" in step) || step.call);
  if (possible.length === 1 && steps.length > 1) return { text: "The agent offers no tool for that." };
  return possible[results.length] ?? { text: "Done." };
}
