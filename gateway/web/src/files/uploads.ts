// The queue of uploads. It belongs to no page, so that they go on while the user looks at another.
import { useSyncExternalStore } from "react";
import { recheckLogin } from "../api/client.ts";
import { messageOf, reasonOf } from "../api/errors.ts";
import { MAX_UPLOADS, tooMany, type Picked } from "./picked.ts";
import { putFile } from "./put-file.ts";
import { refreshFiles } from "./queries.ts";

/** Over HTTP/1.1 a browser has six connections to a host, and the pages need some. */
const CONCURRENCY = 3;
const RATE_LIMIT_WAIT_MS = 5000;
const MAX_RATE_LIMIT_WAITS = 24;
const REDRAW_MS = 100;

export interface Upload extends Picked {
  replaces: boolean;
}

export interface Progress {
  files: number;
  doneFiles: number;
  bytes: number;
  sentBytes: number;
  failures: { upload: Upload; message: string; exists: boolean }[];
}

interface Batch {
  progress: Progress;
  waiting: Upload[];
  running: number;
  cancelled: AbortController;
}

const batches = new Map<string, Batch>();
const listeners = new Set<() => void>();
let shown = new Map<string, Progress>();
let redraw: number | undefined;

function publish(): void {
  redraw ??= window.setTimeout(() => {
    redraw = undefined;
    shown = new Map([...batches].map(([id, { progress }]) => [id, { ...progress, failures: [...progress.failures] }]));
    for (const listener of listeners) listener();
  }, REDRAW_MS);
}

async function put(instanceId: string, upload: Upload, { progress, cancelled }: Batch): Promise<void> {
  let sent = 0;
  const onProgress = (bytes: number): void => {
    progress.sentBytes += bytes - sent;
    sent = bytes;
    publish();
  };
  await putFile(instanceId, upload, cancelled.signal, onProgress).finally(() => onProgress(0));
}

async function send(instanceId: string, upload: Upload, batch: Batch): Promise<void> {
  for (let waits = 0; !batch.cancelled.signal.aborted; waits++) {
    try {
      await put(instanceId, upload, batch);
      return;
    } catch (error) {
      if (reasonOf(error) !== "RateLimited" || waits === MAX_RATE_LIMIT_WAITS) throw error;
      await new Promise((resolve) => setTimeout(resolve, RATE_LIMIT_WAIT_MS));
    }
  }
}

async function work(instanceId: string, batch: Batch): Promise<void> {
  const { progress, waiting } = batch;
  batch.running++;
  for (let upload = waiting.shift(); upload; upload = waiting.shift()) {
    try {
      await send(instanceId, upload, batch);
    } catch (error) {
      recheckLogin(error);
      const exists = reasonOf(error) === "Conflict" && !upload.replaces;
      progress.failures.push({ upload, message: messageOf(error), exists });
    }
    progress.doneFiles++;
    progress.sentBytes += upload.file?.size ?? 0;
    publish();
  }
  if (--batch.running === 0) await refreshFiles(instanceId);
}

/** @throws RequestError if too many would wait. */
export function startUploads(instanceId: string, uploads: Upload[]): void {
  const current = batches.get(instanceId);
  const progress = { files: 0, doneFiles: 0, bytes: 0, sentBytes: 0, failures: [] };
  const batch = current?.running ? current : { progress, waiting: [], running: 0, cancelled: new AbortController() };
  if (batch.waiting.length + uploads.length > MAX_UPLOADS) throw tooMany();
  batches.set(instanceId, batch);
  batch.waiting.push(...uploads);
  batch.progress.files += uploads.length;
  batch.progress.bytes += uploads.reduce((sum, { file }) => sum + (file?.size ?? 0), 0);
  while (batch.running < CONCURRENCY && batch.waiting.length > 0) void work(instanceId, batch);
  publish();
}

/** Also forgets how they went. Files that have arrived stay. */
export function cancelUploads(instanceId: string): void {
  const batch = batches.get(instanceId);
  batches.delete(instanceId);
  batch?.waiting.splice(0);
  batch?.cancelled.abort();
  publish();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const useUploads = (instanceId: string): Progress | undefined =>
  useSyncExternalStore(subscribe, () => shown.get(instanceId));

addEventListener("beforeunload", (event) => {
  if ([...batches.values()].some(({ running }) => running > 0)) event.preventDefault();
});
