// The Chat tab in Chromium, on conversations of 5,000 and 50,000 updates.
import assert from "node:assert/strict";
import { join } from "node:path";
import { untilAborted } from "@humr/lib/async";
import { chromium, type BrowserContext, type Page } from "@playwright/test";
import { CHROMIUM } from "../../local/chromium.ts";
import { local } from "../../local/environment.ts";
import type { Bench } from "../bench.ts";
import { alternate, percentile } from "../rounds.ts";
import type { Listener } from "./listener.ts";

export const CHAT_KEYS = ["chatOpenMs", "chatOpenGrowth", "chatScrollFrameMs"];

/** Of 100 updates each. */
const TURNS = { short: 50, long: 500 };
/** 3,600 a second, as in a brisk flick. */
const PIXELS_PER_FRAME = 60;
const DEADLINE_MS = 120_000;

export interface BenchInstance {
  id: string;
  headers: Record<string, string>;
  connect: () => Promise<Listener>;
}

/** Resolves with its address, whose fragment tells the page's script which words end it. */
async function converse({ id, connect }: BenchInstance, turns: number): Promise<string> {
  const listener = await connect();
  const sessionId = await listener.begin();
  for (let turn = 1; turn <= turns; turn++) await listener.prompt(sessionId, `turn ${turn}`, () => undefined);
  listener.close();
  return `${local.HUMR_URL}/instances/${id}/chat/${sessionId}#End of turn ${turns}`;
}

async function openBrowser(bench: Bench, { cookie = "" }: Record<string, string>): Promise<BrowserContext> {
  const browser = await chromium.launch(CHROMIUM);
  bench.defer(() => browser.close());
  const context = await browser.newContext({ viewport: { width: 1280, height: 800 } });
  const cookies = [...cookie.matchAll(/([^=; ]+)=([^;]*)/g)];
  await context.addCookies(cookies.map(([, name = "", value = ""]) => ({ name, value, url: local.HUMR_URL })));
  await context.addInitScript({ path: join(import.meta.dirname, "in-page.js") });
  return context;
}

const evaluate = <Result>(page: Page, code: string): Promise<Result> =>
  untilAborted(page.evaluate<Result>(code), AbortSignal.timeout(DEADLINE_MS));

async function timeOpening(page: Page, url: string): Promise<number> {
  await page.goto("about:blank");
  await page.goto(url, { waitUntil: "commit" });
  return evaluate(page, "shown");
}

async function timeChoosing(page: Page, url: string): Promise<number> {
  const { pathname, hash } = new URL(url);
  return evaluate(page, `timeChoosing("${pathname}", "${decodeURIComponent(hash.slice(1))}")`);
}

async function timeScrolling(page: Page, url: string): Promise<number> {
  await timeOpening(page, url);
  const { frames, answers } = await evaluate<{ frames: number[]; answers: number }>(
    page,
    `scrollToStart(${PIXELS_PER_FRAME})`,
  );
  assert.equal(answers, TURNS.short, "Answers were missing");
  return percentile(frames, 0.95);
}

export async function measureChat(bench: Bench, instance: BenchInstance): Promise<void> {
  const [short, long] = [await converse(instance, TURNS.short), await converse(instance, TURNS.long)];
  const context = await openBrowser(bench, instance.headers);
  const page = await context.newPage();
  bench.report({ key: "chatFirstVisitMs", samples: [await timeOpening(page, short)] });

  const rounds = await alternate(bench.rounds * 3, {
    short: () => timeOpening(page, short),
    long: () => timeOpening(page, long),
  });
  bench.report({ key: "chatOpenMs", samples: rounds.map((round) => round.short), target: { atMost: 1000 } });
  bench.report({
    key: "chatOpenGrowth",
    samples: rounds.map((round) => round.long / round.short),
    target: { atMost: 1.2 },
  });

  const switches: number[] = [];
  while (switches.length < bench.rounds) {
    await timeOpening(page, long);
    switches.push(await timeChoosing(page, short));
  }
  bench.report({ key: "chatSwitchMs", samples: switches, target: { atMost: 1000 } });

  const frames: number[] = [];
  while (frames.length < bench.rounds) frames.push(await timeScrolling(page, short));
  // Two refreshes at 60 Hz.
  bench.report({ key: "chatScrollFrameMs", samples: frames, target: { atMost: 34 } });
  await context.close();
}
