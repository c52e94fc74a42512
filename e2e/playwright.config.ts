import { defineConfig } from "@playwright/test";
import { CHROMIUM } from "../scripts/local/chromium.ts";

/** These have a release of their own, or need none. */
const BESIDE = ["lifecycle/lifecycle.test.ts", "chart/render.test.ts", "chart/lint.test.ts"];
/** These need the release to be well, so two files run at once. The chat's and the terminals' tests restart the gateway. */
const CALM = [/web\/(?!chat|terminals)[^/]+\.test\.ts$/, "lifecycle/own-servers.test.ts"];
/** These need the machine to themselves. */
const LAST = ["chaos/*.test.ts"];

export default defineConfig({
  testMatch: "**/*.test.ts",
  outputDir: "../.cluster/e2e",
  reporter: [["list"], ["json", { outputFile: "../.cluster/e2e.json" }]],
  // Tests restart services and edit shared policies, so those of one release take turns.
  workers: 2,
  projects: [
    { name: "main", testIgnore: [...BESIDE, ...CALM, ...LAST], workers: 1 },
    { name: "beside", testMatch: BESIDE, workers: 1 },
    { name: "calm", testMatch: CALM, dependencies: ["main", "beside"], teardown: "last" },
    { name: "last", testMatch: LAST, workers: 1 },
  ],
  forbidOnly: true,
  timeout: 180_000,
  expect: { timeout: 60_000 },
  use: {
    baseURL: process.env.HUMR_URL,
    actionTimeout: 30_000,
    screenshot: "only-on-failure",
    launchOptions: CHROMIUM,
  },
});
