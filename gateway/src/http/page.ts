import type { Response } from "express";
import { styleNonce } from "./security-headers.ts";

export interface Page {
  title: string;
  message: string;
  action: { label: string; method: "get" | "post"; path: string };
}

const STYLE = `
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
body { display: grid; place-items: center; min-height: 90vh; margin: 0 1.5rem }
main { max-width: 28rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem }
a, button { display: inline-block; padding: .5rem 1rem; border: 0; border-radius: .5rem; background: #4338ca;
  color: #fff; font: inherit; text-decoration: none; cursor: pointer }`;

const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

export const loginPath = (returnTo: string): string => `/auth/login?returnTo=${encodeURIComponent(returnTo)}`;

/** A page with one message and one button, for when the UI is not loaded. */
export function sendPage(response: Response, page: Page): void {
  response.type("html").send(renderPage(page, styleNonce(response)));
}

export function renderPage({ title, message, action }: Page, nonce: string): string {
  const [path, label] = [escapeHtml(action.path), escapeHtml(action.label)];
  const control =
    action.method === "get"
      ? `<a href="${path}">${label}</a>`
      : `<form method="post" action="${path}"><button>${label}</button></form>`;
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${escapeHtml(title)} · Humr</title>
<style nonce="${nonce}">${STYLE}</style>
<main><h1>${escapeHtml(title)}</h1><p>${escapeHtml(message)}</p>${control}</main>
</html>`;
}
