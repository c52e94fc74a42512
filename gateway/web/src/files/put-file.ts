import { MAX_ERROR_BYTES, parseFailure, RUNTIME_DEADLINE_MS, runtimeUrl } from "../api/runtime.ts";
import { routeOf } from "./paths.ts";
import type { Picked } from "./picked.ts";

/** Unlike `fetch`, this tells how far the body has come. The browser reads the file from disk as it sends. */
export function putFile(
  instanceId: string,
  { path, file, replaces }: Picked & { replaces: boolean },
  signal: AbortSignal,
  onProgress: (bytes: number) => void,
): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<undefined>();
  const request = new XMLHttpRequest();
  const abort = (): void => request.abort();
  let stall = window.setTimeout(abort, RUNTIME_DEADLINE_MS);
  request.upload.onprogress = ({ loaded }) => {
    clearTimeout(stall);
    stall = window.setTimeout(abort, RUNTIME_DEADLINE_MS);
    onProgress(loaded);
  };
  request.onprogress = ({ loaded }) => loaded > MAX_ERROR_BYTES && abort();
  request.onloadend = () => {
    clearTimeout(stall);
    signal.removeEventListener("abort", abort);
    if (request.status >= 200 && request.status < 300) resolve(undefined);
    else reject(parseFailure(request.status, request.responseText));
  };
  signal.addEventListener("abort", abort);
  request.open("PUT", runtimeUrl(instanceId, routeOf({ path, isFolder: !file })));
  request.setRequestHeader("content-type", "application/octet-stream");
  if (file && !replaces) request.setRequestHeader("if-none-match", "*");
  request.send(file);
  return promise;
}
