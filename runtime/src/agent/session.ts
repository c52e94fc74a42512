import type { ContentBlock, NewSessionResponse, SessionConfigOption, StopReason } from "@agentclientprotocol/sdk";
import { singleFlight, sleep, untilAborted } from "@humr/lib/async";
import type { Settings } from "@humr/lib/runtime/conversations";
import type { Agent } from "./agent.ts";
import type { Link, Listener } from "./link.ts";

type Offer = Pick<Partial<NewSessionResponse>, "modes" | "configOptions">;
export type OptionValue = SessionConfigOption["currentValue"];

/** The conversation that a session serves. */
export interface Owner extends Listener {
  /** The agent's id for it and the user's choices, from an earlier process. */
  recall(): { agentSessionId: string | undefined; settings: Settings };
  onSettings(change: Settings): void;
  /** The agent has begun afresh, under this id. */
  onNewSession(agentSessionId: string): void;
}

interface Attached {
  link: Link;
  sessionId: string;
}

/** A conversation's counterpart in the agent. It is taken up again whenever the process has changed. */
export class Session {
  readonly #agent: Agent;
  readonly #owner: Owner;
  #attached: Attached | undefined;
  #isReplaying = false;
  #isEnded = false;

  constructor(agent: Agent, owner: Owner) {
    this.#agent = agent;
    this.#owner = owner;
  }

  get isAttached(): boolean {
    return this.#attached?.link.isOpen === true;
  }

  /** While it is set, the agent's messages repeat what the log has. */
  get isReplaying(): boolean {
    return this.#isReplaying;
  }

  /** @throws RequestError */
  readonly attach = singleFlight(async (): Promise<Attached> => {
    if (this.#attached?.link.isOpen) return this.#attached;
    const link = await this.#agent.start();
    const { agentSessionId, settings: chosen } = this.#owner.recall();
    const [sessionId, offer] = (await this.#takeUp(link, agentSessionId, chosen)) ?? (await this.#begin(link));
    const { modes = chosen.modes, configOptions = chosen.configOptions } = offer;
    this.#owner.onSettings({ modes, configOptions, promptCapabilities: link.capabilities.promptCapabilities ?? {} });
    link.held.add(sessionId);
    const attached = { link, sessionId };
    await this.#restore(attached, chosen, offer);
    this.#attached = attached;
    if (this.#isEnded) this.release();
    return attached;
  });

  /** An agent that ignores the signal is given up on. @throws RequestError */
  async prompt(prompt: ContentBlock[], cancelled: AbortSignal): Promise<StopReason> {
    const { link, sessionId } = await this.attach();
    const [overdue, over] = [new AbortController(), new AbortController()];
    const cancel = (): void => {
      link.cancel(sessionId);
      void sleep(link.patience.cancelMs, over.signal).then(() => overdue.abort());
    };
    cancelled.throwIfAborted();
    cancelled.addEventListener("abort", cancel, { signal: over.signal });
    link.turns++;
    try {
      const answer = await untilAborted(link.request("session/prompt", { sessionId, prompt }), overdue.signal);
      return answer.stopReason ?? "end_turn";
    } catch (error) {
      if (overdue.signal.aborted && link.turns === 1) link.stop("The agent did not stop when it was asked to.");
      throw error;
    } finally {
      link.turns--;
      over.abort();
    }
  }

  async setMode(modeId: string): Promise<void> {
    await this.#setMode(await this.attach(), modeId);
  }

  async setOption(configId: string, value: OptionValue): Promise<void> {
    await this.#setOption(await this.attach(), configId, value);
  }

  /** Lets the agent free its memory, where it can. */
  release(): void {
    const { link, sessionId = "" } = this.#attached ?? {};
    this.#attached = undefined;
    link?.forget(sessionId);
    if (!link?.capabilities.sessionCapabilities?.close) return;
    link.held.delete(sessionId);
    link.request("session/close", { sessionId }).catch(() => undefined);
  }

  /** For good. A running agent that can delete its own copy is asked to. */
  end(): void {
    const { link, sessionId = "" } = this.#attached ?? {};
    this.#isEnded = true;
    this.release();
    link?.held.delete(sessionId);
    if (link?.capabilities.sessionCapabilities?.delete) {
      link.request("session/delete", { sessionId }).catch(() => undefined);
    }
  }

  async #begin(link: Link): Promise<[string, Offer]> {
    const answer = await link.request("session/new", { cwd: this.#agent.cwd, mcpServers: [] });
    const sessionId = String(answer.sessionId);
    this.#owner.onNewSession(sessionId);
    link.listen(sessionId, this.#owner);
    return [sessionId, { modes: answer.modes ?? null, configOptions: answer.configOptions ?? null }];
  }

  /** Undefined if the agent does not know the session any more. */
  async #takeUp(link: Link, sessionId: string | undefined, known: Offer): Promise<[string, Offer] | undefined> {
    if (sessionId !== undefined && link.held.has(sessionId)) {
      link.listen(sessionId, this.#owner);
      return [sessionId, known];
    }
    const { loadSession, sessionCapabilities } = link.capabilities;
    if (sessionId === undefined || !(sessionCapabilities?.resume ?? loadSession)) return undefined;
    const method = sessionCapabilities?.resume ? "session/resume" : "session/load";
    this.#isReplaying = true;
    link.listen(sessionId, this.#owner);
    try {
      return [sessionId, await link.request(method, { sessionId, cwd: this.#agent.cwd, mcpServers: [] })];
    } catch (error) {
      link.forget(sessionId);
      if (link.isOpen) return undefined;
      throw error;
    } finally {
      this.#isReplaying = false;
    }
  }

  /** A new process starts from its defaults. A choice that it no longer offers lapses. */
  async #restore(attached: Attached, chosen: Settings, offer: Offer): Promise<void> {
    const lapse = (): void => undefined;
    const modeId = chosen.modes?.currentModeId;
    if (modeId && modeId !== offer.modes?.currentModeId) await this.#setMode(attached, modeId).catch(lapse);
    for (const { id, currentValue } of chosen.configOptions ?? []) {
      const offered = offer.configOptions?.find((option) => option.id === id);
      if (offered?.currentValue !== currentValue) await this.#setOption(attached, id, currentValue).catch(lapse);
    }
  }

  async #setMode({ link, sessionId }: Attached, modeId: string): Promise<void> {
    await link.request("session/set_mode", { sessionId, modeId });
    this.#owner.onUpdate({ sessionUpdate: "current_mode_update", currentModeId: modeId });
  }

  async #setOption({ link, sessionId }: Attached, configId: string, value: OptionValue): Promise<void> {
    const choice = typeof value === "boolean" ? { type: "boolean" as const, value } : { value };
    const { configOptions } = await link.request("session/set_config_option", { sessionId, configId, ...choice });
    if (configOptions) this.#owner.onUpdate({ sessionUpdate: "config_option_update", configOptions });
  }
}
