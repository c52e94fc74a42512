import { openingEvents, versionOfAll, visibleChanges } from "./content-versions.ts";
import { VIEWS } from "./views.ts";

const template = (name, image, instances = 0) =>
  VIEWS.agenttemplates.show({
    metadata: { name, resourceVersion: `${instances}` },
    spec: { image },
    status: { instances },
  });
const listed = [template("a", "one"), template("b", "one")];
const opening = (query) => openingEvents(listed, new URLSearchParams(query), { metadata: {} }).map(({ type }) => type);

test("a watch tells only of what can be seen, with versions from which it can be resumed", async () => {
  const events = [
    { type: "MODIFIED", object: template("a", "one", 1) },
    { type: "BOOKMARK", object: { metadata: { resourceVersion: "1" } } },
    { type: "MODIFIED", object: template("a", "two", 1) },
    { type: "MODIFIED", object: template("a", "two", 2) },
    { type: "DELETED", object: template("b", "one") },
    { type: "ADDED", object: template("b", "one") },
  ];
  const shown = await Array.fromAsync(visibleChanges(listed, events));
  expect(shown.map(({ type, object }) => [type, object.metadata.resourceVersion])).toEqual([
    ["MODIFIED", versionOfAll([template("a", "two"), template("b", "one")])],
    ["DELETED", versionOfAll([template("a", "two")])],
    ["ADDED", versionOfAll([template("b", "one"), template("a", "two")])],
  ]);
});

test.each([
  ["", ["ADDED", "ADDED"]],
  ["resourceVersion=0", ["ADDED", "ADDED"]],
  [`resourceVersion=${versionOfAll(listed)}`, []],
  ["resourceVersion=7&sendInitialEvents=true", ["ADDED", "ADDED", "BOOKMARK"]],
  ["sendInitialEvents=false", []],
])("a watch with %j opens with %j", (query, types) => expect(opening(query)).toEqual(types));

test("a watch from an earlier version is told to list again", () => {
  const status = expect.objectContaining({ code: 410, reason: "Expired" });
  expect(() => opening(`resourceVersion=${versionOfAll([])}`)).toThrow(expect.objectContaining({ status }));
});
