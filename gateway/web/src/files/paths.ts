// A path is relative to the instance's home, with no slash at either end. The home itself is "".

/** A browser resolves `..` in an address before it asks, so such a name would lead to another route or instance. */
export const isName = (name: string): boolean =>
  !["", ".", ".."].includes(name) && !/[/\0]/.test(name) && name.isWellFormed();

export const namesOf = (path: string): string[] => (path === "" ? [] : path.split("/"));
export const join = (...paths: string[]): string => paths.filter(Boolean).join("/");
export const nameOf = (path: string): string => path.slice(path.lastIndexOf("/") + 1);
export const parentOf = (path: string): string => namesOf(path).slice(0, -1).join("/");

/** As a shell would from `folder`, with `/` and `~/` as the home. Undefined for what lies outside that. */
export function resolve(folder: string, text: string): string | undefined {
  const names = /^~?\//.test(text) ? [] : namesOf(folder);
  for (const name of text.replace(/^~\//, "").split("/")) {
    if (isName(name)) names.push(name);
    else if (name === ".." && names.length > 0) names.pop();
    else if (name !== "" && name !== ".") return undefined;
  }
  return names.join("/");
}

/** Shows the characters that would hide or reorder part of a name. */
export const printable = (name: string): string =>
  name.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, (character) => `\\u{${character.charCodeAt(0).toString(16)}}`);

export interface Place {
  path: string;
  isFolder: boolean;
}

/** The route under the instance's address. */
export function routeOf({ path, isFolder }: Place): string {
  const names = namesOf(path);
  if (!names.every(isName)) throw new Error("That is not a path");
  return ["files", ...names.map(encodeURIComponent), ...(isFolder ? [""] : [])].join("/");
}

export type View = "file" | "folder" | "changes";

/** The page that shows a file, a folder, or the changes of the working tree that holds a folder. */
export const pageOf = (instanceId: string, view: View, path: string): string =>
  `/instances/${instanceId}/files?${view}=${encodeURIComponent(path).replaceAll("%2F", "/")}`;
