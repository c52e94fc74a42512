import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { makeHome, start, until } from "../../test/harness.ts";

let runtime, work;
beforeEach(async () => {
  runtime = await start({ agent: undefined });
  work = join(runtime.home, "work");
});

const write = (name, content) => fs.writeFileSync(join(work, name), content);
const read = (name) => fs.readFileSync(join(work, name), "utf8");
const open = (method, path, headers) => request({ host: "127.0.0.1", port: runtime.port, method, path, headers });

async function answerOf(outgoing) {
  const [response] = await once(outgoing, "response");
  const bytes = await buffer(response);
  const json = response.headers["content-type"] === "application/json" ? JSON.parse(bytes) : undefined;
  return { status: response.statusCode, headers: response.headers, bytes, ...json };
}
const call = (method, path, { body, ...headers } = {}) => answerOf(open(method, path, headers).end(body));

test("it says where things are, and refuses a page that has found its port", async () => {
  expect(await call("GET", "/runtime")).toMatchObject({ home: runtime.home, workdir: "work", hasAgent: false });
  expect((await call("GET", "/runtime", { origin: "https://example.com" })).status).toBe(403);
});

test.each(["a.txt", "漏洞 #1?.txt", "100%+år", 'a"b\nc', "new/deep/file"])(
  "%j goes up and comes down whole",
  async (name) => {
    const [path, body] = [`/files/work/${name.split("/").map(encodeURIComponent).join("/")}`, randomBytes(300_000)];
    const saved = await call("PUT", path, { body });
    const { headers, bytes } = await call("GET", path);
    expect([saved.status, bytes.equals(body), fs.existsSync(join(work, name))]).toEqual([204, true, true]);
    expect(headers).toMatchObject({
      etag: saved.headers.etag,
      "content-disposition": expect.stringMatching(/^attachment;[ -~]+$/),
    });
  },
);

test("a listing has folders first, then natural order, and shows what cannot be read", async () => {
  for (const name of ["b10", "b9", "A"]) write(name, "abc");
  fs.mkdirSync(join(work, "z"));
  fs.symlinkSync("nowhere", join(work, "broken"));
  execFileSync("mkfifo", [join(work, "pipe")]);
  const { entries } = await call("GET", "/files/work/");
  expect(entries.map(({ name, type, size }) => `${name} ${type} ${size}`)).toEqual([
    "z folder 0",
    "A file 3",
    "b9 file 3",
    "b10 file 3",
    "broken other 0",
    "pipe other 0",
  ]);
  expect((await call("GET", "/files/work/pipe")).error.message).toBe("That is not an ordinary file.");
});

test.each([
  ["bytes=2-4", 206, "234"],
  ["bytes=7-", 206, "789"],
  ["bytes=-2", 206, "89"],
  ["bytes=8-99", 206, "89"],
  ["bytes=0-0,2-3", 200, "0123456789"],
  ["bytes=10-", 416, expect.stringContaining("only 10 bytes")],
])("Range: %s", async (range, status, content) => {
  write("digits", "0123456789");
  const answer = await call("GET", "/files/work/digits", { range });
  expect([answer.status, answer.bytes.toString()]).toEqual([status, content]);
});

test("a save never overwrites what the caller has not seen, even if that comes during the upload", async () => {
  write("a", "one");
  const etag = async () => (await call("GET", "/files/work/a")).headers.etag;
  const stale = await etag();
  expect((await call("PUT", "/files/work/a", { body: "mine", "if-match": stale })).status).toBe(204);
  expect((await call("PUT", "/files/work/a", { body: "late", "if-match": stale })).status).toBe(412);
  expect((await call("PUT", "/files/work/a", { body: "new", "if-none-match": "*" })).status).toBe(412);
  expect((await call("PUT", "/files/work/gone", { body: "x", "if-match": stale })).error.message).toContain("deleted");

  const slow = open("PUT", "/files/work/a", { "if-match": await etag() });
  slow.write("sl");
  await until(() => fs.readdirSync(work).length === 2);
  write("a", "the agent's");
  expect([(await answerOf(slow.end("ow"))).status, read("a")]).toEqual([412, "the agent's"]);
});

test("an upload that is cut leaves the old file, and one that ends keeps its mode and links", async () => {
  fs.writeFileSync(join(work, "run"), "old", { mode: 0o750 });
  const cut = open("PUT", "/files/work/run").on("error", () => undefined);
  cut.write("half");
  await until(() => fs.readdirSync(work).length === 2);
  cut.destroy();
  await until(() => fs.readdirSync(work).length === 1);
  expect(read("run")).toBe("old");

  fs.symlinkSync("run", join(work, "link"));
  await call("PUT", "/files/work/link", { body: "new" });
  expect([read("run"), fs.statSync(join(work, "run")).mode & 0o777]).toEqual(["new", 0o750]);
});

test("folders are made, moved, packed and deleted", async () => {
  await call("PUT", "/files/work/old/");
  write("old/a", "A");
  write("taken", "T");
  expect((await call("POST", "/files/work/old?to=work/taken")).status).toBe(409);
  expect((await call("POST", "/files/work/old?to=work/@new")).status).toBe(204);

  const [{ bytes }, elsewhere] = [await call("GET", "/files/work/@new/?archive"), makeHome()];
  execFileSync("tar", ["-xzf", "-", "-C", elsewhere], { input: bytes });
  expect(fs.readFileSync(join(elsewhere, "@new/a"), "utf8")).toBe("A");
  await call("DELETE", "/files/work/@new");
  expect(fs.readdirSync(work)).toEqual(["taken"]);
});

test.each([
  ["GET", "/files/../x", 400, '".."'],
  ["GET", "/files/work/%2e%2e%2F..%2Fx", 400, '".."'],
  ["POST", "/files/work?to=../out", 400, '".."'],
  ["GET", "/files/a%00", 400, "null"],
  ["GET", "/files/100%", 400, "%25"],
  ["GET", "/files/work", 400, "folder"],
  ["GET", "/files/missing", 404, "no such file"],
  ["DELETE", "/files/./", 400, "home folder"],
  ["POST", "/files/work?to=work/inner", 400, "into itself"],
  ["PUT", `/files/${"n".repeat(300)}`, 400, "too long"],
])("%s %s is refused", async (method, path, status, cause) => {
  expect(await call(method, path)).toMatchObject({ status, error: { message: expect.stringContaining(cause) } });
});

describe("changes", () => {
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], {
      cwd: work,
      encoding: "utf8",
    });

  test("show new, changed and deleted files, and leave the agent's index alone", async () => {
    expect(await call("GET", "/changes")).toMatchObject({ repository: null });
    git("init", "-q");
    for (const name of ["changed", "deleted"]) write(name, `${name}\n`);
    expect((await call("GET", "/changes")).patch).toContain("+deleted\n");

    write(".gitignore", "ignored\n");
    git("add", ".");
    git("commit", "-qm", "first");
    git("config", "diff.noprefix", "true");
    for (const name of ["changed", "café", "ignored"]) write(name, "now\n");
    fs.rmSync(join(work, "deleted"));
    const status = git("status", "--short");
    const { repository, patch } = await call("GET", "/changes");
    expect([repository, ...patch.match(/^diff.*/gm)]).toEqual([
      "work",
      ...["café", "changed", "deleted"].map((name) => `diff --git a/${name} b/${name}`),
    ]);
    expect(git("status", "--short")).toBe(status);
  });

  test("are cut at a line's end", async () => {
    git("init", "-q");
    write("large", "0123456789\n".repeat(300_000));
    const { patch, truncated } = await call("GET", "/changes");
    expect([truncated, patch.slice(-12), Math.ceil(patch.length / 2 ** 20)]).toEqual([true, "+0123456789\n", 2]);
  });
});
