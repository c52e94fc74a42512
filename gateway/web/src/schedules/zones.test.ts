import { expect, test } from "@jest/globals";
import { resolveZone, searchZones } from "./zones.ts";

test.each([
  ["Asia/Kolkata", "Asia/Kolkata"],
  ["calcutta", "Asia/Kolkata"],
  ["Europe/Kyiv", "Europe/Kyiv"],
  ["New York", "America/New_York"],
  [" são paulo", "America/Sao_Paulo"],
  ["Port au Prince", "America/Port-au-Prince"],
  ["St. John's", "America/St_Johns"],
  ["Buenos Aires", "America/Argentina/Buenos_Aires"],
  ["europe / paris", "Europe/Paris"],
  ["utc", "UTC"],
])("%j is found, and is saved without picking it, as %s", (text, zone) => {
  expect([searchZones(text), resolveZone(text)]).toEqual([[zone], zone]);
});

test.each(["", "Europe", "Europe/Pari", "BST", "Mars/Olympus"])("%j names no zone", (text) => {
  expect(resolveZone(text)).toBeUndefined();
});

test("a valid name that is not offered stays as it is", () => {
  const names = ["US/Pacific", "Etc/GMT-3", "Asia/Calcutta"];
  expect([...names.map((name) => resolveZone(name)), resolveZone("CET", "CET")]).toEqual([...names, "CET"]);
});

test("every zone that is offered is one that the browser can use", () => {
  for (const timeZone of searchZones("")) {
    expect(resolveZone(timeZone)).toBe(timeZone);
    expect(() => new Intl.DateTimeFormat("en", { timeZone })).not.toThrow();
  }
});
