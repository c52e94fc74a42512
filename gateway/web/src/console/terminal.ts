import "@xterm/xterm/css/xterm.css";
import type { TerminalEvent } from "@humr/lib/runtime/terminal-protocol";
import { FitAddon } from "@xterm/addon-fit";
import { Terminal } from "@xterm/xterm";
import { connect, type Target } from "./terminal-socket.ts";
import { adaptXtermToCsp } from "./xterm-csp.ts";

const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 8000;

adaptXtermToCsp();

/** A lasting terminal has no `error`: it is `retrying`, until it turns out to be `gone`. */
export type Phase = TerminalEvent | { type: "connecting" | "gone" } | { type: "retrying"; message: string };

export interface TerminalSession {
  terminal: Terminal;
  close: () => void;
}

function keepConnected(terminal: Terminal, target: Target, onPhase: (phase: Phase) => void): () => void {
  let [waitMs, readyAt] = [FIRST_RETRY_MS, Infinity];
  let timer: number | undefined;
  let disconnect = connect(terminal, target, onEvent);

  function onEvent(event: TerminalEvent): void {
    if (event.type === "ready") readyAt = Date.now();
    if (event.type !== "error") onPhase(event);
    else if (event.reason === "NotFound") onPhase({ type: "gone" });
    else retry(event.message);
  }

  function retry(message: string): void {
    onPhase({ type: "retrying", message });
    if (Date.now() - readyAt > LAST_RETRY_MS) waitMs = FIRST_RETRY_MS;
    // Spread out, since a gateway's restart cuts everyone off at once.
    timer = window.setTimeout(() => (disconnect = connect(terminal, target, onEvent)), waitMs * (0.5 + Math.random()));
    [waitMs, readyAt] = [Math.min(2 * waitMs, LAST_RETRY_MS), Infinity];
  }
  return () => {
    clearTimeout(timer);
    disconnect();
  };
}

/** Shows a shell of the instance in the element, at that element's size. */
export function openTerminal(element: HTMLElement, target: Target, onPhase: (phase: Phase) => void): TerminalSession {
  const terminal = new Terminal({
    fontFamily: getComputedStyle(element).getPropertyValue("--mantine-font-family-monospace"),
    fontSize: 13,
    lineHeight: 1.2,
    scrollback: 10_000,
    minimumContrastRatio: 4.5,
    theme: { background: "#0c0d11", foreground: "#e6e8ee" },
  });
  const fit = new FitAddon();
  terminal.loadAddon(fit);
  terminal.open(element);
  fit.fit();
  const resizes = new ResizeObserver(() => fit.fit());
  resizes.observe(element);
  const disconnect = (target.isLasting ? keepConnected : connect)(terminal, target, onPhase);
  return {
    terminal,
    close() {
      disconnect();
      resizes.disconnect();
      terminal.dispose();
    },
  };
}
