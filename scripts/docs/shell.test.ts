import { commandsIn, stepsOf } from "./shell.ts";

test.each([
  ["a pipeline and a list", "a 1 | b 2 && c; d", [["a", "1"], ["b", "2"], ["c"], ["d"]]],
  ["quotes", `a "b c" --d='e; "f"'`, [["a", "b c", '--d=e; "f"']]],
  ["a comment", "a b#c # d's e\nf", [["a", "b#c"], ["f"]]],
  ["a continued line", "a \\\n  --b", [["a", "--b"]]],
  ["redirections", "a >b 2>&1 < c --d", [["a", "--d"]]],
  ["what comes before the name", "A=b npx c D=e", [["c", "D=e"]]],
  [
    "nested substitutions",
    'a "B: $(c $(d --e))"',
    [
      ["d", "--e"],
      ["c", "…"],
      ["a", "B: …"],
    ],
  ],
  ["a here-document", "a <<'END' | b\nc d\nEND\ne", [["a"], ["b"], ["e"]]],
])("commands are found past %s", (_name, script, commands) => {
  expect(commandsIn(script)).toEqual(commands);
});

test("a console block gives each command with its output", () => {
  expect(stepsOf({ language: "console", text: "$ a \\\n  b\none\ntwo\n$ c" })).toEqual([
    { script: "a \\\n  b", output: ["one", "two"] },
    { script: "c", output: [] },
  ]);
});
