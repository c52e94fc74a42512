import type { IncomingMessage } from "node:http";
import type { Duplex } from "node:stream";
import { LABEL } from "@humr/crds/labels";
import { KubeUnavailableError } from "@humr/lib/kube/errors";
import { withQuery } from "@humr/lib/kube/names";
import { confirmPod } from "../relay/pod.ts";
import { splice, type Upgraded } from "../relay/sockets.ts";
import { pick, readAnswer, type Call } from "./call.ts";
import { getVisible } from "./reads.ts";
import type { Stream } from "./routes.ts";
import { StatusError } from "./status.ts";
import { VIEWS } from "./views.ts";

const HANDSHAKE_TIMEOUT_MS = 30_000;
const PROTOCOLS = ["websocket", "spdy/3.1"];
const HANDSHAKE_HEADER = /^(upgrade|sec-websocket-.*|x-stream-protocol-version)$/;
const OPTIONS: Record<Stream, string[]> = {
  exec: ["command", "container", "stdin", "stdout", "stderr", "tty"],
  // kubectl names the port inside the stream. Clients of the older WebSocket protocol name it here.
  portforward: ["ports"],
};

export function needsUpgrade(stream: Stream): StatusError {
  return new StatusError(400, `${stream} needs an upgrade to WebSocket or SPDY.`);
}

function handshakeOf({ headersDistinct }: IncomingMessage): [string, string[]][] {
  return Object.entries(headersDistinct).flatMap(([name, values = []]) =>
    HANDSHAKE_HEADER.test(name) ? [[name, values]] : [],
  );
}

/** Resolves only if the API server upgrades: any other connection to it would still speak HTTP, as the gateway. */
async function upgradeUpstream(call: Call, path: string): Promise<Upgraded & { answer: IncomingMessage }> {
  const { cluster, request, visit } = call;
  const headers = { connection: "Upgrade", ...Object.fromEntries(handshakeOf(request)) };
  const outgoing = await cluster.kube.open({ method: request.method, path, headers });
  const timer = setTimeout(() => outgoing.destroy(new Error("Timed out")), HANDSHAKE_TIMEOUT_MS);
  return new Promise<Upgraded & { answer: IncomingMessage }>((resolve, reject) => {
    const fail = (cause?: unknown): void => reject(new KubeUnavailableError("No stream was opened", { cause }));
    outgoing
      .on("error", fail)
      .on("response", (answer) => void readAnswer(call, answer).then(fail, reject))
      .on("upgrade", (answer, socket: Duplex, head: Buffer) => {
        socket.on("error", () => socket.destroy());
        visit.onEnd(() => socket.destroy());
        resolve({ answer, socket, head });
      })
      .end();
  }).finally(() => clearTimeout(timer));
}

/** `kubectl exec` and `port-forward`, over WebSocket or SPDY. The stream passes unread, and keeps the instance awake. */
export async function openStream(call: Call, name: string, stream: Stream, client: Upgraded): Promise<void> {
  const { agents, visit, request, query } = call;
  if (!PROTOCOLS.includes(request.headers.upgrade?.toLowerCase() ?? "")) throw needsUpgrade(stream);
  const { metadata } = await getVisible(call, VIEWS.pods, name);
  visit.onEnd(agents.activity.hold(visit.caller, metadata.labels?.[LABEL.instance] ?? "").release);
  const { collection } = agents.pods;
  const options = pick(query, ...OPTIONS[stream]);
  const upstream = await upgradeUpstream(call, withQuery(collection.path(name, stream), options));
  await confirmPod(collection, metadata);
  const accepted = handshakeOf(upstream.answer).flatMap(([header, values]) => [header, values.join()]);
  splice(visit, client, upstream, accepted);
}
