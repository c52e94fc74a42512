/** What real clients expect to find behind the proxy: a git host, an npm registry and a Python package index. */
import { execFileSync, spawn } from "node:child_process";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";

function writeTree(root, files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
}

/** Answers 401 to all but this Authorization header. */
export const guarded = (authorization, handler) => (request, response) => {
  if (request.headers.authorization === authorization) return handler(request, response);
  return response.writeHead(401, { "www-authenticate": 'Basic realm="test"' }).end();
};

/** Serves the bare repositories under `root` with git's own CGI program. */
export const gitHost = (root) => async (request, response) => {
  const { pathname, search } = new URL(request.url, "https://example.test");
  const env = {
    PATH: process.env.PATH,
    GIT_PROJECT_ROOT: root,
    GIT_HTTP_EXPORT_ALL: "1",
    REMOTE_USER: "agent",
    REQUEST_METHOD: request.method,
    PATH_INFO: pathname,
    QUERY_STRING: search.slice(1),
    CONTENT_TYPE: request.headers["content-type"],
    HTTP_CONTENT_ENCODING: request.headers["content-encoding"],
    GIT_PROTOCOL: request.headers["git-protocol"],
  };
  const backend = spawn("git", ["http-backend"], { env });
  request.pipe(backend.stdin).on("error", () => undefined);
  const output = Buffer.concat(await backend.stdout.toArray());
  const end = output.indexOf("\r\n\r\n");
  const lines = output.toString("latin1", 0, end).split("\r\n");
  const { Status = "200", ...headers } = Object.fromEntries(lines.map((line) => line.split(": ")));
  response.writeHead(parseInt(Status), headers).end(output.subarray(end + 4));
};

/** Has one package, `@test/greeting`. */
export function npmRegistry(root) {
  const manifest = { name: "@test/greeting", version: "1.0.0" };
  writeTree(root, { "package/package.json": JSON.stringify(manifest), "package/index.js": 'console.log("hello")' });
  const tarball = execFileSync("tar", ["-cz", "-C", root, "package"]);
  return ({ url, headers }, response) => {
    if (url.endsWith(".tgz")) return response.end(tarball);
    const versions = { "1.0.0": { ...manifest, dist: { tarball: `https://${headers.host}/greeting.tgz` } } };
    response.setHeader("content-type", "application/json");
    return response.end(JSON.stringify({ name: manifest.name, "dist-tags": { latest: "1.0.0" }, versions }));
  };
}

/** Has one package, `greeting`. */
export function pythonIndex(root) {
  const [wheel, info] = ["greeting-1.0-py3-none-any.whl", "greeting-1.0.dist-info"];
  writeTree(root, {
    "greeting.py": 'print("hello")',
    [`${info}/METADATA`]: "Metadata-Version: 2.1\nName: greeting\nVersion: 1.0\n",
    [`${info}/WHEEL`]: "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    [`${info}/RECORD`]: "",
  });
  execFileSync("python3", ["-m", "zipfile", "-c", wheel, "greeting.py", info], { cwd: root });
  return ({ url }, response) => {
    if (url.endsWith(".whl")) return response.end(readFileSync(join(root, wheel)));
    return response.setHeader("content-type", "text/html").end(`<!DOCTYPE html><a href="/${wheel}">${wheel}</a>`);
  };
}
