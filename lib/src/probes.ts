import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import type { Service } from "./service.ts";

function sendJson(response: ServerResponse, status: number, body: object): void {
  response.writeHead(status, { "content-type": "application/json", "cache-control": "no-store" });
  response.end(JSON.stringify(body));
}

/** `/healthz`: the process answers. It ignores dependencies, since a restart would not bring them back. */
export function answerHealth(_request: IncomingMessage, response: ServerResponse): void {
  sendJson(response, 200, { status: "ok" });
}

/** `/readyz`: 503 with the names of the failing checks. */
export async function answerReadiness(service: Service, response: ServerResponse): Promise<void> {
  const failing = await service.failingChecks();
  if (failing.length === 0) sendJson(response, 200, { status: "ok" });
  else sendJson(response, 503, { status: "unavailable", failing });
}

/** Serves `/healthz`, `/readyz` and `/metrics`, for the port that only the kubelet and Prometheus reach. */
export function probeListener(service: Service): RequestListener {
  async function answer(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const path = request.url?.split("?")[0];
    if (path === "/healthz") answerHealth(request, response);
    else if (path === "/readyz") await answerReadiness(service, response);
    else if (path === "/metrics") {
      const metrics = await service.metrics.metrics();
      response.writeHead(200, { "content-type": service.metrics.contentType }).end(metrics);
    } else sendJson(response, 404, { error: "Not found" });
  }
  return (request, response) => {
    answer(request, response).catch((error: unknown) => {
      service.logger.error("Collecting metrics failed", { error });
      sendJson(response, 500, { error: "Collecting metrics failed" });
    });
  };
}
