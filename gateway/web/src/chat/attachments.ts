import { notifications } from "@mantine/notifications";
import { useState } from "react";
import { z } from "zod";
import { messageOf } from "../api/errors.ts";
import { readRuntime } from "../api/runtime.ts";
import { putFile } from "../files/put-file.ts";
import { toDataUrl } from "../files/workspace.ts";
import type { Draft } from "./draft.ts";
import { newId } from "./outbox.ts";
import { IMAGE_TYPES, type Block } from "./wire.ts";

const MAX_ATTACHMENTS = 10;
/** Models scale a picture down to about this anyway. */
const MAX_SIDE = 1568;
/** Ten of them fit in one message. */
const MAX_IMAGE_BYTES = 500_000;
const FOLDER = "uploads";

const infoSchema = z.object({ home: z.string().startsWith("/").max(1000) });

/** Undefined if the browser cannot read it, or it will not get small enough. */
async function shrink(file: File): Promise<Blob | undefined> {
  const bitmap = await createImageBitmap(file).catch(() => undefined);
  if (!bitmap) return undefined;
  const scale = Math.min(1, MAX_SIDE / Math.max(bitmap.width, bitmap.height));
  if (scale === 1 && file.size <= MAX_IMAGE_BYTES) return file;
  const canvas = new OffscreenCanvas(Math.ceil(bitmap.width * scale), Math.ceil(bitmap.height * scale));
  const context = canvas.getContext("2d");
  if (!context) return undefined;
  // JPEG has no transparency, which would turn black.
  context.fillStyle = "white";
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.drawImage(bitmap, 0, 0, canvas.width, canvas.height);
  for (const quality of [0.9, 0.7, 0.4]) {
    const blob = await canvas.convertToBlob({ type: "image/jpeg", quality });
    if (blob.size <= MAX_IMAGE_BYTES) return blob;
  }
  return undefined;
}

async function inline(file: File): Promise<Block | undefined> {
  const blob = IMAGE_TYPES.includes(file.type) ? await shrink(file) : undefined;
  if (!blob) return undefined;
  const url = await toDataUrl(blob, blob.type);
  return { type: "image", mimeType: blob.type, data: url.slice(url.indexOf(",") + 1) };
}

/** Each gets a folder of its own, so that it keeps its name and replaces nothing. */
async function upload(
  instanceId: string,
  file: File,
  signal: AbortSignal,
  onProgress: (bytes: number) => void,
): Promise<Block> {
  const { home } = await readRuntime(instanceId, "runtime", infoSchema, signal);
  const path = `${FOLDER}/${newId().slice(0, 8)}/${file.name}`;
  await putFile(instanceId, { path, file, replaces: false }, signal, onProgress);
  const uri = `file://${`${home}/${path}`.toWellFormed().split("/").map(encodeURIComponent).join("/")}`;
  return { type: "resource_link", name: file.name, uri };
}

export interface Arriving {
  id: string;
  name: string;
  percent: number;
  stop: AbortController;
}

/** Adds files to a draft: a picture within the message if the agent takes that, and anything else as an upload. */
export function useAttaching(
  instanceId: string,
  { attachments }: Draft,
  takesImages: boolean,
): [arriving: Arriving[], attach: (files: File[]) => void] {
  const [arriving, setArriving] = useState<Arriving[]>([]);

  async function add(file: File): Promise<void> {
    const { id, name, stop } = { id: newId(), name: file.name, stop: new AbortController() };
    setArriving((others) => [...others, { id, name, stop, percent: 0 }]);
    const onProgress = (bytes: number): void =>
      setArriving((all) =>
        all.map((each) => (each.id === id ? { ...each, percent: (100 * bytes) / file.size } : each)),
      );
    try {
      const block = (takesImages && (await inline(file))) || (await upload(instanceId, file, stop.signal, onProgress));
      stop.signal.throwIfAborted();
      if (!attachments.set([...(attachments.get() ?? []), { id, name, block }])) {
        notifications.show({ message: "The browser has no room for these attachments, so a reload would lose them." });
      }
    } catch (error) {
      if (!stop.signal.aborted)
        notifications.show({ color: "red", title: `${name} was not attached`, message: messageOf(error) });
    }
    setArriving((all) => all.filter((each) => each.id !== id));
  }

  return [
    arriving,
    (files) => {
      const room = Math.max(0, MAX_ATTACHMENTS - arriving.length - (attachments.get()?.length ?? 0));
      if (files.length > room)
        notifications.show({ color: "red", message: `A message takes ${MAX_ATTACHMENTS} attachments at most.` });
      for (const file of files.slice(0, room)) void add(file);
    },
  ];
}
