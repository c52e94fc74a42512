// Runs the examples of the users' pages, block by block, as one new user. docs/contributing.md has the rules.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { expect, test } from "@playwright/test";
import { parse } from "yaml";
import { readBlocks, ROOT } from "../../scripts/docs/pages.ts";
import { stepsOf } from "../../scripts/docs/shell.ts";
import { removeUser, start } from "../access/support.ts";
import { kubectl, local, waitForAgent } from "../support/cluster.ts";
import { approveDevice, createUser, uniqueName } from "../support/keycloak.ts";

/** In the order that a user would meet them: the first logs in and makes `my-agent`, and the last purges the user. */
const PAGES = [
  ...["kubectl", "cli", "credentials", "reaching-agents", "api"],
  ...["schedules", "instances", "templates", "troubleshooting", "tenants"],
];
const PRELUDE = readFileSync(join(ROOT, "e2e/docs/prelude.sh"), "utf8");
let folder, user, names;

/** The manual's names, as they are here. */
const localize = (text) =>
  text.replace(new RegExp(`\\b(${Object.keys(names).join("|")})\\b`, "g"), (name) => names[name]);
const write = (path, text) => writeFileSync(join(folder, path), text);

test.describe.configure({ mode: "serial" });

test.beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), "humr-manual-"));
  user = await createUser("ada");
  names = {
    "https://humr.example.com/realms": `${local.HUMR_KEYCLOAK_URL}/realms`,
    "https://humr.example.com": local.HUMR_URL,
    "7c1e5a52-3b0d-4f6e-9a41-2d8f60b7c913": user.sub,
    // What `humr owner` prints depends on every letter.
    "f:ldap:ada": "f:ldap:ada",
    ada: user.username,
    ...Object.fromEntries(["my-agent", "notes", "morning-digest"].map((name) => [name, uniqueName(name)])),
  };
  for (const name of ["bin", "examples"]) mkdirSync(join(folder, name));
  symlinkSync(join(ROOT, "dist/humr.js"), join(folder, "bin/humr"));
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  write("examples/instance.yaml", localize(readFileSync(join(ROOT, "examples/instance.yaml"), "utf8")));
  write("key.txt", "not-a-real-key\n");
});

test.afterAll(async () => {
  await kubectl(["delete", "tenant", user.username, "--ignore-not-found"]);
  await removeUser(user);
  rmSync(folder, { recursive: true });
});

/** Runs a script to its successful end, confirming a login if it asks for one. Resolves with all that it printed. */
async function runScript(script, { place, mark }) {
  const env = {
    PATH: join(folder, "bin") + delimiter + process.env.PATH,
    HUMR_CONFIG_DIR: folder,
    ...(mark !== "admin" && { KUBECONFIG: join(folder, "humr.yaml"), KUBECACHEDIR: join(folder, "cache") }),
  };
  // A reader waits for the instance, as the comment on that line tells them to.
  const patient = script.replace(/(?<=# until it is running)$/m, "\nuntil [ -e running ]; do sleep 0.2; done");
  const shell = start("bash", ["-c", `cd "$0"\n${PRELUDE}\n${patient}`, folder], env);
  if (script.includes("humr login")) {
    await shell.shows(/user_code=\S+\n/);
    await approveDevice(/http\S+user_code=\S+/.exec(shell.output)[0], user);
  }
  if (patient !== script) {
    await shell.shows(/ created\n/);
    await waitForAgent(names["my-agent"]);
    write("running", "");
  }
  await expect.poll(() => shell.code, { message: place, intervals: [20] }).toBeDefined();
  expect(shell.code, `${place}\n${script}\n${shell.output}`).toBe(0);
  return shell.output;
}

function expectOutput(printed, shown, place) {
  const squeeze = (text) => text.trim().replace(/ +/g, " ");
  const isTable = /^NAME {2}/.test(shown[0]);
  const pattern = squeeze(localize(isTable ? `${shown[0]}\n…` : shown.join("\n")))
    .split("…")
    .map((part) => RegExp.escape(part))
    .join("[^]*");
  expect(squeeze(printed), place).toMatch(new RegExp(`^${pattern}$`));
}

/** Returns whether the block was one to run. */
async function runBlock(block) {
  const text = localize(block.text);
  if (block.mark === "unrun") return false;
  if (block.language === "ts") {
    write("script.mts", text);
    await runScript(`HUMR_URL=${local.HUMR_URL} HUMR_TOKEN=$(humr token) node script.mts`, block);
    return true;
  }
  // A template is left to the dry run, since every user would see it.
  const { kind, metadata } = block.language === "yaml" ? parse(text) : {};
  if (kind === "ConfigMap" || kind === "Tenant") {
    write(`${metadata.name}.yaml`, text);
    await runScript(`kubectl apply -f ${metadata.name}.yaml`, { ...block, mark: kind === "Tenant" ? "admin" : "" });
  }
  const steps = stepsOf(block);
  for (const { script, output } of steps) {
    const printed = await runScript(localize(script), block);
    if (output?.length) expectOutput(printed, output, block.place);
  }
  return steps.length > 0;
}

for (const page of PAGES) {
  test(`the examples of docs/${page}.md work`, async () => {
    const ran = [];
    for (const block of readBlocks(`docs/${page}.md`)) ran.push(await runBlock(block));
    expect(ran).toContain(true);
  });
}

test("an example that fails, or prints something else, is noticed", async () => {
  const block = (language, text) => ({ place: "planted", mark: "admin", language, text });
  await runBlock(block("console", "$ humr owner bob\nb…"));
  await expect(runBlock(block("console", "$ humr owner bob\neve"))).rejects.toThrow("planted");
  await expect(runBlock(block("sh", "curl https://humr.example.com/api/trpc/me\ntrue"))).rejects.toThrow("401");
});
