// What can be checked of the manual without a cluster. e2e/docs does the rest, and docs/contributing.md lists both.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { checkManifests } from "@humr/crds/manifests";
import { oauthProvidersSetting } from "@humr/lib/oauth-providers";
import { buildProgram } from "../../cli/src/program.ts";
import { filesIn, PAGES, readAnchors, readBlocks, readInlineCode, readLinks, readYaml, ROOT } from "./pages.ts";
import { readCalls, stepsOf } from "./shell.ts";

const read = (path) => readFileSync(join(ROOT, path), "utf8");
const blocks = PAGES.flatMap(readBlocks);
const yaml = PAGES.flatMap(readYaml);

/** `findFault` must pass all the manual's items, of which there must be some, and must refuse each planted one. */
function check(name, items, findFault, planted) {
  test(name, () => {
    expect(items.length).toBeGreaterThan(0);
    expect(items.flatMap((item) => [findFault(item)].filter(Boolean).map((why) => `${item.place}: ${why}`))).toEqual(
      [],
    );
    for (const item of planted) expect([item, findFault(item)]).toEqual([item, expect.any(String)]);
  });
}

const link = (text) => ({ page: "docs/cli.md", text });
check(
  "links and their anchors resolve",
  PAGES.flatMap((page) => readLinks(page).map((each) => ({ ...each, page }))).filter(({ text }) => !/^\w+:/.test(text)),
  ({ page, text }) => {
    const [path, anchor] = text.split("#");
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(join(ROOT, target))) return `${target} does not exist`;
    return anchor && !readAnchors(target).includes(anchor) && `${target} has no heading #${anchor}`;
  },
  ["nothing.md", "api.md#nothing", "#errors"].map(link),
);

check(
  "every page is linked from the README",
  PAGES.slice(1).map((page) => ({ place: page, text: page })),
  ({ text }) => !readLinks("README.md").some((each) => each.text.split("#")[0] === text) && "is not linked",
  [{ text: "docs/nothing.md" }],
);

const PATH = /^(charts|cli|crds|docs|e2e|examples|gateway|lib|onecli|operator|scripts)\/[\w./-]*$/;
check(
  "paths in the repository exist",
  [...PAGES.flatMap(readInlineCode), ...blocks]
    .flatMap(({ place, text }) => text.split(/[\s=]+/).map((word) => ({ place, text: word })))
    .filter(({ text }) => PATH.test(text)),
  ({ text }) => !["", ".test.ts"].some((end) => existsSync(join(ROOT, text + end))) && `${text} does not exist`,
  [{ text: "examples/nothing.yaml" }],
);

function findUsageFault({ args }) {
  let command = buildProgram();
  for (const word of args) {
    const flag = /^--?[a-z][^=]*/i.exec(word)?.[0];
    if (flag) {
      const known = command.createHelp().visibleOptions(command);
      if (!known.some(({ long, short }) => [long, short].includes(flag))) return `${command.name()} has no ${flag}`;
    } else if (command.commands.length > 0) {
      const parent = command;
      command = parent.commands.find((each) => each.name() === word);
      if (!command) return `${parent.name()} has no command ${word}`;
    }
  }
}

check(
  "humr has the commands and flags",
  PAGES.flatMap((page) => readCalls(page, "humr")),
  findUsageFault,
  ["logon", "credential remove x", "validate x --fix", "token --force"].map((line) => ({ args: line.split(" ") })),
);

const leavesOf = (command) => (command.commands.length > 0 ? command.commands.flatMap(leavesOf) : [command]);
check(
  "the command line's page names every command",
  leavesOf(buildProgram()).map((command) => ({ place: "docs/cli.md", name: command.name() })),
  ({ name }) =>
    !readInlineCode("docs/cli.md").some(({ text }) => text.split(" ").includes(name)) && `${name} is missing`,
  [{ name: "explode" }],
);

check(
  "make has the targets",
  PAGES.flatMap((page) => readCalls(page, "make")),
  ({ args }) =>
    args
      .filter((word) => !/^-|=/.test(word) && !read("Makefile").includes(`\n${word}:`))
      .map((word) => `there is no target ${word}`)
      .join(),
  [{ args: ["up", "sideways"] }],
);

const LANGUAGES = ["", "console", "csv", "json", "sh", "sql", "text", "ts", "yaml"];
check(
  "each block is in a language that the tests know, and parses",
  blocks,
  (block) => {
    if (!LANGUAGES.includes(block.language)) return `use one of ${LANGUAGES.join(" ")}, not ${block.language}`;
    if (block.language === "json") return findThrown(() => JSON.parse(block.text));
    const input = stepsOf(block).map(({ script }) => script);
    return input.length > 0 && spawnSync("bash", ["-n"], { input: input.join("\n"), encoding: "utf8" }).stderr;
  },
  [
    { language: "bash", text: "true" },
    { language: "json", text: "{a: 1}" },
    { language: "console", text: "$ echo 'a\nb" },
  ],
);

function findThrown(attempt) {
  try {
    attempt();
  } catch (error) {
    return error.message;
  }
}

const example = read("examples/instance.yaml");
check(
  "manifests pass `humr validate --strict`",
  [
    ...yaml.filter(({ holds }) => holds === "manifests"),
    ...filesIn("examples", ".yaml").map((place) => ({ place, text: read(place) })),
  ],
  ({ text }) =>
    checkManifests(text, new Date())
      .flatMap(({ faults, warnings }) => [...faults, ...warnings])
      .map(({ field, message }) => `${field} ${message}`)
      .join(),
  [{ text: example.replace("templateName", "template") }, { text: example.replace("desiredState", "desired") }],
);

// The chart passes these through, so rendering them proves little.
check(
  "the services accept the OAuth providers",
  yaml.flatMap(({ place, documents }) =>
    Object.values(documents[0]?.oauthProviders ?? {}).map((provider) => ({ place, provider })),
  ),
  ({ provider: { clientSecret, ...provider } }) => {
    const setting = JSON.stringify({ id: { ...provider, clientSecretEnv: "SECRET" } });
    return oauthProvidersSetting({ SECRET: "secret" }).safeParse(setting).error?.message;
  },
  [{ provider: { preset: "github", clientId: "a", scope: "repo" } }],
);

const source = ["cli", "crds", "gateway", "lib", "onecli", "operator"]
  .flatMap((folder) => filesIn(`${folder}/src`, ".ts"))
  .filter((path) => !path.endsWith(".test.ts"))
  .map(read)
  .join("\n");
const symptoms = read("docs/troubleshooting.md").matchAll(/(?<=^\|)[^|]+/gm);
check(
  "the messages in Troubleshooting are in the source",
  [...symptoms].flatMap(([cell]) => [...cell.matchAll(/^ `(.+?)`/g)].map(([, text]) => ({ place: "Symptom", text }))),
  ({ text }) => text.split("…").some((part) => !source.includes(part.trim())) && `nothing says "${text}"`,
  [{ text: "Your login has … run away" }],
);
