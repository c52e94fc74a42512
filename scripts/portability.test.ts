/** CI has none of macOS's programs, so this reads the scripts that run there for what those programs lack. */
import { globSync, readFileSync } from "node:fs";
import { expect, test } from "@jest/globals";

/** The native cluster and the benchmarks need Linux. */
const LINUX_ONLY = /^scripts\/(bench\/|cluster\/(native|node|base-images)\.sh|cluster\/tools\/)/;
const SCRIPTS = [".ci/run", "e2e/docs/prelude.sh", ...globSync("scripts/**/*.sh")].filter(
  (path) => !LINUX_ONLY.test(path),
);

test.each([
  [
    "Bash 4's builtins",
    /\b(mapfile|readarray|coproc|(declare|local) -[a-z]*[Ang]|wait -n)\b|\[\[ -v /,
    "declare -A ids",
  ],
  ["Bash 4's expansions", /\$\{\w+(,|\^|@[A-Za-z]|\[-\d)|\$(BASHPID|EPOCHSECONDS)/, "echo ${name,,}"],
  ["Bash 4's operators", /\|&|&>>|;;?&/, "make |& tee log"],
  [
    "OpenSSL 3's options",
    /openssl req .*-CA |-verify_hostname|-addext|-noenc|-copy_extensions/,
    "openssl req -x509 -CA ca.crt",
  ],
  [
    "GNU's tools",
    /\b(sha256sum|nproc|flock|sed -i|grep -\w*P|stat -c|date -d|base64 -w|readlink -f|timeout \d)(?<!-timeout \d)/,
    "sed -i s/a/b/ file",
  ],
  ["one Docker builder's options", /docker build.*--(provenance|iidfile)/, "docker build --iidfile id ."],
])("no script that macOS runs uses %s", (_name, pattern, example) => {
  expect(example).toMatch(pattern);
  const codeOf = (path) => readFileSync(path, "utf8").replace(/^\s*#.*/gm, "");
  expect(SCRIPTS).toContain("scripts/up.sh");
  expect(SCRIPTS.filter((path) => pattern.test(codeOf(path)))).toEqual([]);
});
