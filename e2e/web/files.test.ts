import { createHash, randomBytes } from "node:crypto";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { inAgent, run } from "../support/cluster.ts";
import { uniqueName } from "../support/keycloak.ts";
import { button, checkPage, chooseAction, expect, field, marked, row, submit, test as base } from "./fixtures.ts";

const PIXEL = "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg==";

const test = base.extend({
  /** A new folder in Ann's instance: its name, a way to run a script in it, and one to open a page of it. */
  async folder({ page, agent }, use) {
    const name = uniqueName("folder");
    await inAgent(agent.id, `mkdir ~/${name}`);
    await use({
      name,
      sh: (script) => inAgent(agent.id, `cd ~/${name} && ${script}`),
      open: (file) => page.goto(`/instances/${agent.id}/files?${file ? `file=${name}/${file}` : `folder=${name}`}`),
    });
  },
});

const link = (scope, name) => scope.getByRole("link", { name, exact: true });
const editor = (page) => page.getByRole("textbox", { name: /^Contents of/ });
const dialog = (page) => page.getByRole("dialog");
const path = (page) => page.getByRole("navigation", { name: "Path" });

async function append(page, text) {
  await editor(page).press("ControlOrMeta+End");
  await page.keyboard.type(text);
  await expect(button(page, "Save")).toBeVisible();
}

async function save(page) {
  await page.keyboard.press("ControlOrMeta+s");
  await expect(button(page, "Save")).toBeHidden();
}

async function downloadWith(page, act) {
  const [download] = await Promise.all([page.waitForEvent("download"), act()]);
  return { name: download.suggestedFilename(), file: await download.path() };
}

/** As the system's file manager would, with paths on this machine. */
async function drop(page, target, files) {
  const { x, y, width, height } = await target.boundingBox();
  const event = { x: x + width / 2, y: y + height / 2, data: { items: [], files, dragOperationsMask: 1 } };
  const session = await page.context().newCDPSession(page);
  for (const type of ["dragEnter", "dragOver"]) await session.send("Input.dispatchDragEvent", { type, ...event });
  await expect(page.getByText("Drop to upload to")).toBeVisible();
  await session.send("Input.dispatchDragEvent", { type: "drop", ...event });
}

test("files and folders are made, renamed and deleted, whatever their names", async ({ page, folder }) => {
  const name = `${marked("café 100%2F #1?")}.txt`;
  await folder.open();
  await expect(page.getByText("This folder is empty")).toBeVisible();
  for (const [kind, text] of [
    ["Folder", " notes "],
    ["File", name],
  ]) {
    await button(page, "New").click();
    await page.getByRole("menuitem", { name: kind }).click();
    await field(page, "Name").fill(text);
    await submit(page, "Create");
  }
  await append(page, "hello");
  await save(page);
  await page.reload();
  await expect(editor(page)).toHaveText("hello");
  expect(await folder.sh(`cat 'notes/${name}'`)).toBe("hello");

  await link(path(page), "notes").click();
  await folder.sh("echo theirs >notes/taken.txt");
  await expect(link(page, "taken.txt")).toBeVisible();
  await checkPage(page, "files");
  await chooseAction(page, name, "Rename");
  await field(page, "Name").fill("taken.txt");
  page.expectRefusal(409);
  await button(dialog(page), "Rename").click();
  await expect(dialog(page).getByRole("alert")).toContainText("has that name already");
  await field(page, "Name").fill("../moved.txt");
  await submit(page, "Rename");
  await chooseAction(page, "notes", "Delete");
  await submit(page, "Delete");
  await expect(link(page, "moved.txt")).toBeVisible();
  expect(await folder.sh("ls")).toBe("moved.txt\n");
});

test("saving over the agent's change asks first, and edits are not lost", async ({ page, folder }) => {
  await folder.sh("echo 'const one = 1;' >a.js");
  await folder.open("a.js");
  await append(page, "// mine");
  await link(page, "Logs").click();
  await submit(page, "Cancel");
  page.once("dialog", (question) => question.accept());
  await page.reload();
  await expect(editor(page)).toContainText("// mine");
  await checkPage(page, "file");

  await folder.sh("echo '// theirs' >>a.js");
  page.expectRefusal(412);
  await button(page, "Save").click();
  await expect(dialog(page).locator("del")).toHaveText("// theirs");
  await checkPage(page, "file-conflict");
  // Only the version that was shown is overwritten.
  await folder.sh("echo '// again' >>a.js");
  await button(dialog(page), "Overwrite").click();
  await expect(dialog(page).locator("del")).toHaveText(["// theirs", "// again"]);
  await submit(page, "Overwrite");
  expect(await folder.sh("cat a.js")).toBe("const one = 1;\n// mine");

  await append(page, ", too");
  await folder.sh("rm a.js");
  page.expectRefusal(404);
  await button(page, "Save").click();
  await submit(page, "Save anyway");
  await append(page, "!");
  await link(page, "Logs").click();
  await submit(page, "Save");
  await expect(page.getByRole("log")).toBeVisible();
  expect(await folder.sh("cat a.js")).toBe("const one = 1;\n// mine, too!");
});

test("a save whose answer was lost is no conflict, and the editor follows the agent", async ({ page, folder }) => {
  await folder.sh("echo one >a.txt");
  await folder.open("a.txt");
  await append(page, "two");
  await page.route("**/files/**", async (route) => {
    if (route.request().method() === "PUT") await route.fetch();
    await route.fulfill({ status: 502, body: "Bad Gateway" });
  });
  page.expectRefusal(502);
  page.expectRefusal(412);
  await button(page, "Save").click();
  await expect(page.getByText("Humr cannot be reached").first()).toBeVisible();
  await page.unrouteAll();
  await save(page);
  await expect(dialog(page)).toBeHidden();
  await folder.sh("echo ' three' >>a.txt");
  await expect(editor(page)).toContainText("two three");
});

test("a file keeps its encoding and line ends", async ({ page, folder }) => {
  for (const [encoding, format] of [
    ["utf8", "UTF-8 with BOM · CRLF"],
    ["utf16le", "UTF-16 LE with BOM · CRLF"],
  ]) {
    const encode = (text) => Buffer.from(`\ufeff${text}`, encoding).toString("base64");
    await folder.sh(`echo ${encode("café\r\n")} | base64 -d >${encoding}.txt`);
    await folder.open(`${encoding}.txt`);
    await expect(editor(page)).toHaveText("café");
    await expect(page.getByText(format)).toBeVisible();
    await append(page, "tea\n");
    await save(page);
    expect(await folder.sh(`base64 ${encoding}.txt`)).toBe(`${encode("café\r\ntea\r\n")}\n`);
  }
});

test("what is dropped is uploaded, with its folders, and comes back the same", async ({ page, folder }) => {
  const local = (name) => test.info().outputPath(name);
  const large = randomBytes(12 * 1024 * 1024);
  for (const [name, content] of Object.entries({ "large.bin": large, "site/a.txt": "a", "site/css/b.css": "b" })) {
    await mkdir(dirname(local(name)), { recursive: true });
    await writeFile(local(name), content);
  }
  await mkdir(local("site/empty"));
  await folder.sh("mkdir inbox && echo old >a.txt");
  await folder.open();

  await drop(page, row(page, "inbox"), [local("site"), local("large.bin")]);
  await expect(page.getByText("Uploaded 4 files")).toBeVisible();
  expect(await folder.sh("cd inbox && find site | sort && sha256sum <large.bin")).toBe(
    `site\nsite/a.txt\nsite/css\nsite/css/b.css\nsite/empty\n${createHash("sha256").update(large).digest("hex")}  -\n`,
  );

  await button(page, "Upload").click();
  const chooser = page.waitForEvent("filechooser");
  await page.getByRole("menuitem", { name: "Files" }).click();
  await (await chooser).setFiles(local("site/a.txt"));
  await expect(dialog(page)).toContainText("already has a.txt");
  expect(await folder.sh("cat a.txt")).toBe("old\n");
  await submit(page, "Replace");
  await expect(page.getByText("Uploaded 1 file")).toBeVisible();
  expect(await folder.sh("cat a.txt")).toBe("a");

  await link(page, "inbox").click();
  const archive = await downloadWith(page, () => chooseAction(page, "site", "Download as .tar.gz"));
  expect(archive.name).toBe("site.tar.gz");
  expect((await run("tar", ["-xzOf", archive.file, "site/css/b.css"])).stdout).toBe("b");
  await link(page, "large.bin").click();
  await expect(page.getByText("This file is too large to show")).toBeVisible();
  const { file } = await downloadWith(page, () => button(page, "Download").click());
  expect(large.equals(await readFile(file))).toBe(true);
});

test("an upload that fails is named, and can be tried again", async ({ page, folder }) => {
  const json = { error: { reason: "TooLarge", message: "The volume is full." } };
  await page.route("**/b.txt", (route) => route.fulfill({ status: 413, json }), { times: 1 });
  page.expectRefusal(413);
  await folder.open();
  const files = ["a", "b"].map((text) => ({ name: `${text}.txt`, mimeType: "text/plain", buffer: Buffer.from(text) }));
  await page.locator("input[type=file][multiple]").setInputFiles(files);
  await expect(page.getByRole("alert")).toContainText(/1 of 2 files.*b\.txt: The volume is full/);
  await button(page, "Try again").click();
  await expect(link(page, "b.txt")).toBeVisible();
  expect(await folder.sh("cat *")).toBe("ab");
});

test("a picture is shown, and neither HTML nor SVG runs", async ({ page, agent, folder }) => {
  const script = '<script>localStorage.setItem("ran", "yes")</script>';
  const files = {
    "page.html": `<!doctype html>${script}`,
    "logo.svg": `<svg xmlns="http://www.w3.org/2000/svg" width="40" height="30">${script}</svg>`,
  };
  await folder.sh(`echo ${PIXEL} | base64 -d >pixel.png`);
  for (const [name, text] of Object.entries(files)) {
    await folder.sh(`printf %s '${text}' >${name}`);
    await folder.open(name);
    await expect(editor(page)).toHaveText(text);
    const address = `/api/instances/${agent.id}/files/${folder.name}/${name}`;
    const { file } = await downloadWith(page, () => page.evaluate((url) => location.assign(url), address));
    expect(await readFile(file, "utf8")).toBe(text);
  }
  await expect(page.getByRole("img", { name: "logo.svg" })).toHaveJSProperty("naturalWidth", 40);
  await folder.open("pixel.png");
  await expect(page.getByRole("img", { name: "pixel.png" })).toHaveJSProperty("naturalWidth", 1);
  const hasRun = () => page.evaluate(() => localStorage.getItem("ran"));
  expect(await hasRun()).toBeNull();

  // The control: served as a page of ours, each does run.
  for (const [name, contentType] of [
    ["page.html", "text/html"],
    ["logo.svg", "image/svg+xml"],
  ]) {
    await page.evaluate(() => localStorage.clear());
    await page.route(`**/control/${name}`, (route) => route.fulfill({ contentType, body: files[name] }));
    await page.goto(`/control/${name}`);
    expect(await hasRun()).toBe("yes");
  }
});

test("a listing cannot lead out of the instance's files, or break the page", async ({ page, folder }) => {
  const entry = (name) => ({ name, type: "file", size: 1, modifiedAt: "never", isLink: false });
  let json = { entries: ["..", "../../relay", "fine", "fine", "a\u202etxt.sh"].map(entry), truncated: true };
  await page.route(`**/files/${folder.name}/`, (route) => route.fulfill({ json }));
  await folder.open();
  await expect(page.getByRole("table").getByRole("link")).toHaveText(["fine", "a\\u{202e}txt.sh"]);
  await expect(page.getByText("more entries than can be listed")).toBeVisible();
  json = { entries: [{ name: { length: 1 } }] };
  await page.reload();
  await expect(page.getByRole("alert")).toContainText("answer could not be read");
});
