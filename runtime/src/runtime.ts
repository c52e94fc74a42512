import { once } from "node:events";
import { mkdirSync } from "node:fs";
import type { AddressInfo } from "node:net";
import { join, relative } from "node:path";
import { Agent } from "./agent/agent.ts";
import type { Patience } from "./agent/link.ts";
import { Conversations } from "./conversations/conversations.ts";
import { Store } from "./conversations/store.ts";
import { inHome } from "./files/paths.ts";
import { createRuntimeServer } from "./http/server.ts";
import { Terminals } from "./terminals/terminals.ts";
import { explainFileError } from "./volume.ts";

const PATIENCE: Patience = { answerMs: 60_000, junkMs: 20_000, cancelMs: 10_000 };

export interface RuntimeOptions {
  home: string;
  /** Relative to `home`. */
  workdir: string;
  agent?: readonly string[];
  port: number;
  listenAll?: boolean;
  patience?: Patience;
  onLog: (output: Buffer | string) => void;
}

export interface Runtime {
  port: number;
  stop(): void;
}

export async function startRuntime(options: RuntimeOptions): Promise<Runtime> {
  const { home, agent: command, patience = PATIENCE, onLog } = options;
  const cwd = inHome(home, options.workdir);
  try {
    mkdirSync(cwd, { recursive: true });
  } catch (error) {
    // On a full volume the user needs the runtime most, to delete files.
    onLog(`humr: ${cwd} cannot be made. ${explainFileError(error)}\n`);
  }
  const store = new Store(join(home, ".humr"));
  const conversations = command && new Conversations(store, new Agent({ command, cwd, patience, onLog }));
  const terminals = new Terminals(cwd);
  const info = { home, workdir: relative(home, cwd), hasAgent: command !== undefined };
  const { server, close } = createRuntimeServer({ info, conversations, terminals });
  await once(server.listen(options.port, options.listenAll ? undefined : "127.0.0.1"), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    stop(): void {
      close();
      conversations?.close();
      terminals.close();
    },
  };
}
