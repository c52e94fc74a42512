// What the user has dropped or chosen, as paths relative to where it will go.
import { RequestError } from "../api/errors.ts";
import { formatNumber } from "../format.ts";
import { join } from "./paths.ts";

export const MAX_UPLOADS = 10_000;

export interface Picked {
  path: string;
  /** Null for an empty folder. */
  file: File | null;
}

export function tooMany(): RequestError {
  return new RequestError(
    "TooLarge",
    `That is more than ${formatNumber(MAX_UPLOADS)} files. Upload an archive instead.`,
  );
}

export const fromInput = (files: FileList | null): Picked[] =>
  Array.from(files ?? [], (file) => ({ path: file.webkitRelativePath || file.name, file }));

async function collect(entry: FileSystemEntry, folder: string, found: Picked[]): Promise<void> {
  if (found.length >= MAX_UPLOADS) throw tooMany();
  const path = join(folder, entry.name);
  const unreadable = (): RequestError => new RequestError("InvalidInput", `${path} cannot be read on this device.`);
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) =>
      (entry as FileSystemFileEntry).file(resolve, () => reject(unreadable())),
    );
    found.push({ path, file });
    return;
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  // Each call gives only some of the entries.
  const readMore = (): Promise<FileSystemEntry[]> =>
    new Promise((resolve, reject) => reader.readEntries(resolve, () => reject(unreadable())));
  const before = found.length;
  for (let children = await readMore(); children.length > 0; children = await readMore()) {
    for (const child of children) await collect(child, path, found);
  }
  if (found.length === before) found.push({ path, file: null });
}

export async function fromDrop({ items }: DataTransfer): Promise<Picked[]> {
  // The items are gone once the event is over. One that is not on a disk, such as a page's picture, has no entry.
  const dropped = Array.from(items, (item) => item.webkitGetAsEntry() ?? item.getAsFile());
  const found: Picked[] = [];
  for (const item of dropped) {
    if (item instanceof File) found.push({ path: item.name, file: item });
    else if (item) await collect(item, "", found);
  }
  return found;
}
