import { IncomingMessage, type ServerResponse } from "node:http";

export type AgentResponse = ServerResponse<AgentRequest>;

/**
 * A request whose body can be left in the kernel. `pause` would read on until a buffer is full, and hundreds of buffers
 * that wait cause the full garbage collections that other agents feel.
 */
export class AgentRequest extends IncomingMessage {
  #isHeld = false;

  /** What has been read already still flows. Once the body is complete, the socket is the next request's. */
  hold(): void {
    this.#isHeld = true;
    // The server stops reading at this event, which `pause` leaves out if a `resume` overtook an earlier `pause`.
    if (!this.complete) this.socket.pause().emit("pause");
  }

  release(): void {
    if (this.#isHeld && !this.complete) this.socket.resume();
    this.#isHeld = false;
  }

  /** Node's resumes the socket. */
  override _read(size: number): void {
    if (!this.#isHeld) super._read(size);
  }
}
