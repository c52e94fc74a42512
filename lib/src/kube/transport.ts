import type { IncomingMessage, OutgoingHttpHeaders } from "node:http";

export interface RawRequest {
  method?: string;
  /** Sent as it is. Build it with `Collection.path` and `withQuery`, which check and escape. */
  path: string;
  headers?: OutgoingHttpHeaders;
  body?: string | Buffer;
  signal?: AbortSignal;
  timeoutMs?: number;
}

/** What a Collection needs in order to reach the API server. KubeClient implements it, and describes each call. */
export interface Transport {
  /** The field manager of every write. */
  readonly name: string;
  json(request: RawRequest): Promise<unknown>;
  read(request: RawRequest, maxBytes?: number): Promise<{ json: unknown; bytes: number }>;
  stream(request: RawRequest): Promise<IncomingMessage>;
}
