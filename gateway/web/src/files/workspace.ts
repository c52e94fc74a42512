import type { Changes, FileEntry, Listing } from "@humr/lib/runtime/workspace";
import { z } from "zod";
import { RequestError } from "../api/errors.ts";
import { callRuntime, readBytes, readRuntime, runtimeUrl, unlessMissing } from "../api/runtime.ts";
import { isName, resolve, routeOf, type Place } from "./paths.ts";
import { decodeText, type TextFile } from "./text.ts";

const MAX_TEXT_BYTES = 2 * 1024 * 1024;
const MAX_IMAGE_BYTES = 10 * 1024 * 1024;

const IMAGE_TYPES = new Map(
  Object.entries({
    ...{ png: "image/png", jpg: "image/jpeg", jpeg: "image/jpeg", gif: "image/gif", webp: "image/webp" },
    ...{ avif: "image/avif", bmp: "image/bmp", ico: "image/x-icon", svg: "image/svg+xml" },
  }),
);

const pathSchema = z
  .string()
  .max(4096)
  .transform((text) => resolve("", text))
  .pipe(z.string());

const entrySchema: z.ZodType<FileEntry> = z.object({
  name: z.string().max(1024),
  type: z.enum(["file", "folder", "other"]),
  size: z.number().min(0),
  modifiedAt: z.iso.datetime().catch(""),
  isLink: z.boolean(),
});
const listingSchema: z.ZodType<Listing> = z.object({ entries: z.array(entrySchema), truncated: z.boolean() });
const changesSchema: z.ZodType<Changes> = z.object({
  repository: pathSchema.nullable(),
  patch: z.string(),
  truncated: z.boolean(),
});

export interface FileContent {
  etag: string;
  /** Unknown for a file that is too large to load, if the instance does not say. */
  size: number | undefined;
  /** With neither, the file is binary or too large. */
  source?: TextFile;
  imageUrl?: string;
  isTooLarge?: boolean;
}

export const imageTypeOf = (path: string): string | undefined =>
  IMAGE_TYPES.get(/\.(\w+)$/.exec(path)?.[1]?.toLowerCase() ?? "");

/** Unlike a `blob:` address, this one does not have our origin, wherever it is opened. */
export function toDataUrl(bytes: BlobPart, type: string): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result as string);
    reader.onerror = () => reject(new Error("The picture could not be read"));
    reader.readAsDataURL(new Blob([bytes], { type }));
  });
}

/** An ingress that compresses an answer marks its tag as weak, and `If-Match` takes no such tag. */
const etagOf = ({ headers }: Response): string => (headers.get("etag") ?? "").replace(/^W\//, "");

export async function readWorkdir(instanceId: string, signal: AbortSignal): Promise<string> {
  return (await readRuntime(instanceId, "runtime", z.object({ workdir: pathSchema }), signal)).workdir;
}

export async function listFolder(instanceId: string, path: string, signal?: AbortSignal): Promise<Listing> {
  const listing = await readRuntime(instanceId, routeOf({ path, isFolder: true }), listingSchema, signal);
  const byName = new Map(listing.entries.filter(({ name }) => isName(name)).map((entry) => [entry.name, entry]));
  return { ...listing, entries: [...byName.values()] };
}

export function readChanges(instanceId: string, folder: string, signal: AbortSignal): Promise<Changes> {
  return readRuntime(instanceId, `changes?folder=${encodeURIComponent(folder || ".")}`, changesSchema, signal);
}

/** The body is fetched only if it is small enough to show, and is not that of `known`. */
export async function readFile(
  instanceId: string,
  path: string,
  { known, signal }: { known?: FileContent; signal?: AbortSignal } = {},
): Promise<FileContent> {
  const response = await callRuntime(instanceId, routeOf({ path, isFolder: false }), { signal });
  const [etag, imageType] = [etagOf(response), imageTypeOf(path)];
  const size = Number(response.headers.get("content-length")) || undefined;
  const maxBytes = imageType ? MAX_IMAGE_BYTES : MAX_TEXT_BYTES;
  const unloaded = known?.etag === etag ? known : (size ?? 0) > maxBytes && { etag, size, isTooLarge: true };
  if (unloaded) {
    await response.body?.cancel();
    return unloaded;
  }
  const bytes = await readBytes(response, maxBytes);
  if (!bytes) return { etag, size: undefined, isTooLarge: true };
  const mayBeText = bytes.length <= MAX_TEXT_BYTES && (!imageType || imageType === "image/svg+xml");
  return {
    ...{ etag, size: bytes.length },
    source: mayBeText ? decodeText(bytes) : undefined,
    imageUrl: imageType && (await toDataUrl(bytes, imageType)),
  };
}

/** Replaces only the version with that tag, and with null only makes a new file. Resolves with the new tag. */
export async function writeFile(
  instanceId: string,
  path: string,
  body: Uint8Array<ArrayBuffer>,
  etag: string | null,
): Promise<string> {
  const headers: HeadersInit = etag === null ? { "if-none-match": "*" } : { "if-match": etag };
  return etagOf(await callRuntime(instanceId, routeOf({ path, isFolder: false }), { method: "PUT", headers, body }));
}

export async function makeFolder(instanceId: string, path: string): Promise<void> {
  await callRuntime(instanceId, routeOf({ path, isFolder: true }), { method: "PUT" });
}

export async function move(instanceId: string, path: string, to: string): Promise<void> {
  await callRuntime(instanceId, `${routeOf({ path, isFolder: false })}?to=${encodeURIComponent(to)}`, {
    method: "POST",
  });
}

export async function remove(instanceId: string, path: string): Promise<void> {
  await unlessMissing(callRuntime(instanceId, routeOf({ path, isFolder: false }), { method: "DELETE" }));
}

/** Resolves what the user typed as a name in a folder. */
export function requirePath(folder: string, text: string): string {
  const path = resolve(folder, text.trim());
  if (!path || path === folder)
    throw new RequestError("InvalidInput", "Give a name, or a path inside the home folder.");
  return path;
}

/** The browser streams it to disk by itself. */
export function download(instanceId: string, place: Place): void {
  const href = runtimeUrl(instanceId, routeOf(place)) + (place.isFolder ? "?archive" : "");
  Object.assign(document.createElement("a"), { href, download: "" }).click();
}
