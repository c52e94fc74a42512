import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { promisify } from "node:util";
import { beforeAll, describe, expect, test } from "@jest/globals";
import { parse } from "yaml";

const pathOf = (name) => `${import.meta.dirname}/${name}`;
const records = readdirSync(import.meta.dirname).filter((name) => name.endsWith(".yaml"));
let checkout;

beforeAll(async () => {
  const print = [pathOf("surface/print.ts"), "checkout"];
  checkout = parse((await promisify(execFile)(process.execPath, print, { timeout: 170_000 })).stdout);
}, 180_000);

/** What one section of a record has and the same section of the checkout lacks. */
const goneFrom = (present, released) =>
  Object.entries(released).flatMap(([name, members]) =>
    name in present
      ? members.filter((member) => !present[name].includes(member)).map((member) => `${name}: ${member}`)
      : [name],
  );

describe.each(records)("%s", (file) => {
  const { commit, ...sections } = parse(readFileSync(pathOf(file), "utf8"));

  test.each(Object.keys(sections))("the checkout keeps its %s", (section) => {
    expect(goneFrom(checkout[section], sections[section])).toEqual([]);
  });
});

test("a loss is named, and an addition is none", () => {
  const released = { "humr login": ["--url", "--quiet"], "humr logout": [] };
  expect(goneFrom({ "humr login": ["--url"] }, released)).toEqual(["humr login: --quiet", "humr logout"]);
  expect(goneFrom({ ...released, "humr logout": ["--all"], "humr new": [] }, released)).toEqual([]);
});
