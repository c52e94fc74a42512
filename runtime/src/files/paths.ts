import { join } from "node:path";
import { HttpError } from "../http/answers.ts";

/** Links are followed wherever they lead, since the owner has a shell here anyway. @throws HttpError */
export function inHome(home: string, path: string): string {
  const names = path.split("/").filter((name) => name !== "" && name !== ".");
  if (names.includes("..") || path.includes("\0")) {
    throw new HttpError("InvalidInput", 'A path cannot hold ".." or a null character.');
  }
  return join(home, ...names);
}

/** @throws HttpError */
export function decodePath(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    throw new HttpError("InvalidInput", 'The path is not percent-encoded UTF-8. Write "%" as "%25".');
  }
}
