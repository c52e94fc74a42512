import { expect, field } from "./fixtures.ts";

export const messages = (page) => page.getByRole("log", { name: "Messages" });
export const answers = (page) => page.getByRole("article", { name: "Agent", exact: true });
export const prompts = (page) => page.getByRole("article", { name: "You", exact: true });
export const permission = (page) => page.getByRole("group", { name: "The agent asks for permission" });
export const held = (page) => page.getByRole("article", { name: /^Held by Humr/ });

export async function say(page, text) {
  await field(page, "Message").fill(text);
  await field(page, "Message").press("Enter");
}

export const expectReady = (page) => expect(page.getByRole("status", { name: "Progress" })).toHaveText("Ready");
