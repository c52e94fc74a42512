import { createTestLogger } from "../../test/support.ts";
import { Store } from "./store.ts";

const object = (name, version, { owner = "alice", uid = `uid-${name}` } = {}) => ({
  metadata: { name, uid, resourceVersion: String(version), labels: { owner } },
});

function createStore() {
  const keep = ({ metadata }) => `${metadata.labels.owner.toLowerCase()}:${metadata.name}@${metadata.resourceVersion}`;
  return new Store({ logger: createTestLogger(), keep, indexes: { owner: (value) => value.split(":")[0] } });
}

async function* snapshot(version, items, meanwhile = () => undefined) {
  meanwhile();
  yield { items, resourceVersion: String(version) };
}

test("the index follows a change of owner and a delete", () => {
  const store = createStore();
  store.observe("ADDED", object("a", 1));
  store.observe("ADDED", object("b", 2));
  store.observe("MODIFIED", object("a", 3, { owner: "bob" }));
  expect([store.by("owner", "alice"), store.by("owner", "bob")]).toEqual([["alice:b@2"], ["bob:a@3"]]);
  store.observe("DELETED", object("a", 4));
  expect([store.by("owner", "bob"), store.list()]).toEqual([[], ["alice:b@2"]]);
});

test("a bookmark, which has no name or uid, only moves the position", () => {
  const store = createStore();
  store.observe("BOOKMARK", { metadata: { resourceVersion: "7" } });
  expect([store.position, store.list()]).toEqual(["7", []]);
});

test("a late event does not undo our write, and its own event is no second change", () => {
  const store = createStore();
  const seen = [];
  store.subscribe((_name, now) => seen.push(now));
  store.noteWrite(object("a", 10));
  store.observe("ADDED", object("a", 9));
  store.observe("MODIFIED", object("a", 10));
  store.observe("MODIFIED", object("a", 11));
  expect(seen).toEqual(["alice:a@10", "alice:a@11"]);
});

test("a late answer does not bring a deleted object back", () => {
  const store = createStore();
  store.observe("ADDED", object("a", 1));
  store.observe("DELETED", object("a", 2));
  store.noteWrite(object("a", 1));
  expect(store.get("a")).toBeUndefined();
});

test("our delete holds against late events, and a new object of that name outlives them", () => {
  const store = createStore();
  store.observe("ADDED", object("a", 1));
  store.noteDelete("a", "uid-a");
  store.observe("MODIFIED", object("a", 2));
  expect(store.get("a")).toBeUndefined();
  store.noteWrite(object("a", 4, { uid: "new" }));
  store.observe("DELETED", object("a", 3));
  expect(store.get("a")).toBe("alice:a@4");
});

test("a reload tells of what changed, and keeps what we wrote after the snapshot", async () => {
  const store = createStore();
  await store.reload(snapshot(4, [object("same", 1), object("edited", 2), object("gone", 3), object("deleted", 4)]));
  const changed = [];
  store.subscribe((name) => changed.push(name));
  const meanwhile = () => {
    store.noteWrite(object("written", 11));
    store.noteDelete("deleted", "uid-deleted");
  };
  await store.reload(snapshot(10, [object("same", 1), object("edited", 7), object("deleted", 4)], meanwhile));
  expect(store.list()).toEqual(["alice:same@1", "alice:edited@7", "alice:written@11"]);
  expect(changed.sort()).toEqual(["deleted", "edited", "gone", "written"]);
});

test("a reload shows a new object where we had deleted one", async () => {
  const store = createStore();
  store.observe("ADDED", object("a", 1));
  store.noteDelete("a", "uid-a");
  await store.reload(snapshot(3, [object("a", 3, { uid: "new" })]));
  expect(store.list()).toEqual(["alice:a@3"]);
});

test("a reload follows versions that went back", async () => {
  const store = createStore();
  store.observe("ADDED", object("a", 100));
  await store.reload(snapshot(5, [object("a", 5)]));
  store.observe("MODIFIED", object("a", 6));
  expect(store.get("a")).toBe("alice:a@6");
});

test("an unreadable object or a throwing listener harms no other", () => {
  const store = createStore();
  const seen = [];
  store.subscribe(() => JSON.parse("{"));
  store.subscribe((name) => seen.push(name));
  store.observe("ADDED", object("bad", 1, { owner: null }));
  store.observe("ADDED", object("good", 2));
  expect([seen, store.list()]).toEqual([["good"], ["alice:good@2"]]);
});

test("waitFor ends on the change it waits for, or on abort", async () => {
  const store = createStore();
  const abort = new AbortController();
  const [found, abandoned] = ["a", "b"].map((name) => store.waitFor(name, (value) => value, abort.signal));
  store.observe("ADDED", object("a", 1));
  expect(await found).toBe("alice:a@1");
  abort.abort(new Error("gave up"));
  await expect(abandoned).rejects.toThrow("gave up");
});
