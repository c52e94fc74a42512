import { expect, test } from "@jest/globals";
import { doubtSubjects } from "../subject.ts";
import { parseMapping } from "./mapping.ts";

test.each([
  ["commas", "notes,f:ldap:Ada\ntriage,007\n"],
  ["a heading and CRLF", "instance,owner\r\nnotes,f:ldap:Ada\r\ntriage,007"],
  [
    "a spreadsheet's title, columns and empty rows",
    "sep=;\rOwners: all;;\r;;\rName;Sub;Instance\rAda;f:ldap:Ada; Notes \r;;\rBob;007;triage\r",
  ],
  ["quotes", '"instance", "owner"\n"notes", "f:ldap:Ada",\n"triage","007"\n"triage",007'],
  ["tabs and a comment", "# who, and why\nnotes\tf:ldap:Ada\t\ntriage\t007"],
  ["spaces", "INSTANCE   OWNER\nnotes      f:ldap:Ada\ntriage     007"],
  ["YAML", "# owners\nnotes: f:ldap:Ada\ntriage: 007\n"],
  ["JSON", '{\n "notes": "f:ldap:Ada",\n "triage": "007"\n}'],
])("a mapping with %s reads the same", (_, text) => {
  expect(Object.fromEntries(parseMapping(text))).toEqual({ notes: "f:ldap:Ada", triage: "007" });
});

test("a subject may hold the separator and quotes", () => {
  expect(parseMapping('notes,"cn=Ada,ou=""x"""').get("notes")).toBe('cn=Ada,ou="x"');
});

test.each([
  ["instance,owner\n", "names no instance"],
  ["notes,ada\ntriage,", "line 2: the owner of triage is empty"],
  ["notes,ada\nNotes,bob", "line 2: notes was already given another owner"],
  ["notes,1.08E+20", "a spreadsheet has rounded"],
  ["notes,ada\u200b", "invisible character"],
  ["Ada Lovelace,notes", '"ada lovelace" is not the name of an instance'],
  ["notes,cn=Ada,ou=x", "more than two cells at line 1"],
  ["instance,owner\nnotes,cn=Ada,ou=x", "more cells at line 2 than it has headings"],
  ['notes,"ada\ntriage,bob', "line 1 has a quote that is not closed"],
  ["ada: [notes, triage]", 'must give "ada" one owner'],
  ["notes: ada\nnotes: bob", "a field is given twice"],
])("%j is refused", (text, why) => {
  expect(() => parseMapping(text)).toThrow(why);
});

test("a user name draws a warning, and Keycloak's ids do not", () => {
  const ids = ["7c1e5a52-3b0d-4f6e-9a41-2d8f60b7c913", "f:ldap:ada"];
  expect(doubtSubjects([...ids, "ada", "ada"])).toEqual([expect.stringContaining('"ada" does not look like')]);
});
