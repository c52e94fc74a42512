import { lstatSync, mkdirSync, renameSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import type { IncomingMessage, ServerResponse } from "node:http";
import { dirname } from "node:path";
import { HttpError, noSuchRoute, sendJson } from "../http/answers.ts";
import { sendArchive, sendFile } from "./download.ts";
import { listFolder } from "./listing.ts";
import { decodePath, inHome } from "./paths.ts";
import { receiveFile } from "./upload.ts";

interface Call {
  home: string;
  /** What follows `/files/`, still encoded. */
  path: string;
  query: URLSearchParams;
  request: IncomingMessage;
  response: ServerResponse;
}

function move(from: string, to: string): void {
  lstatSync(from);
  if (lstatSync(to, { throwIfNoEntry: false })) throw new HttpError("Conflict", "Something has that name already.");
  if (to.startsWith(`${from}/`)) throw new HttpError("InvalidInput", "A folder cannot be moved into itself.");
  mkdirSync(dirname(to), { recursive: true });
  renameSync(from, to);
}

async function change({ home, query, request, response }: Call, target: string, isFolder: boolean): Promise<void> {
  const to = query.get("to");
  if (target === home) throw new HttpError("InvalidInput", "The home folder itself cannot be changed.");
  if (request.method === "DELETE") await rm(target, { recursive: true, force: true });
  else if (request.method === "POST" && to !== null) move(target, inHome(home, to));
  else if (request.method !== "PUT") throw noSuchRoute();
  else if (isFolder) await mkdir(target, { recursive: true });
  else response.setHeader("etag", await receiveFile(target, request));
  response.writeHead(204).end();
}

/** `/files/*`, as lib/src/runtime/workspace.ts describes it. */
export async function serveFiles(call: Call): Promise<void> {
  const { home, path, query, request, response } = call;
  const target = inHome(home, decodePath(path));
  const isFolder = path === "" || path.endsWith("/");
  if (request.method !== "GET" && request.method !== "HEAD") await change(call, target, isFolder);
  else if (!isFolder) await sendFile(target, request, response);
  else if (query.has("archive")) await sendArchive(target, response);
  else sendJson(response, await listFolder(target));
}
