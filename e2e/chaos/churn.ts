// The soak's further lanes: whatever stays open is opened and closed, half of the time without a goodbye.
import { once } from "node:events";
import { get } from "node:http";
import WebSocket from "ws";
import { local } from "../support/cluster.ts";
import { failureOf, TIMEOUT_MS } from "./user.ts";
import { repeat } from "./workload.ts";

/** `open` resolves with its outcome once the first thing has arrived, and leaves `onClose` the way to end it. */
const churn = (activity, restMs, open) =>
  async function churnRound({ user, random, pause }) {
    const start = Date.now();
    let close;
    const options = { user, isRude: random() < 0.5, signal: AbortSignal.timeout(TIMEOUT_MS) };
    const outcome = await open({ ...options, onClose: (how) => (close = how) }).catch((error) =>
      failureOf(error.cause ?? error),
    );
    user.attempted(activity, { start, outcome });
    await pause();
    close();
    await pause(restMs);
  };

const inAgent = (path) => (user) => `/api/instances/${user.agent.id}/${path}`;

const stream =
  (pathOf) =>
  async ({ user, isRude, signal, onClose }) => {
    const request = get(local.HUMR_URL + pathOf(user), { headers: user.headers, agent: false }).on("error", Boolean);
    onClose(() => (isRude && request.res ? request.socket.resetAndDestroy() : request.destroy()));
    const [response] = await once(request, "response", { signal });
    await once(response.on("error", Boolean), "data", { signal });
    return response.statusCode === 200 ? "ok" : `HTTP ${response.statusCode}`;
  };

const webSocket =
  (pathOf, greeting) =>
  async ({ user, isRude, signal, onClose }) => {
    const socket = new WebSocket(local.HUMR_URL + pathOf(user), { headers: user.headers }).on("error", Boolean);
    onClose(() => (isRude ? socket.terminate() : socket.close()));
    const [message] = await once(socket, "message", { signal });
    return String(message).includes(greeting) ? "ok" : "WrongGreeting";
  };

const ROUNDS = [
  churn(
    "subscribe to changes",
    0,
    stream(() => "/api/trpc/changes"),
  ),
  churn("relay a stream", 0, stream(inAgent("relay/stream"))),
  churn("relay a WebSocket", 0, webSocket(inAgent("relay/socket"), "hello")),
  churn("follow a log", 4000, stream(inAgent("logs?follow=true&tailLines=1"))),
  churn("open a terminal", 10_000, webSocket(inAgent("terminal?cols=80&rows=24"), "ready")),
];

export const runChurn = (session) =>
  Promise.all(session.users.flatMap((user) => ROUNDS.map((round) => repeat(session, user, round))));
