import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import type { LaunchOptions } from "@playwright/test";

const installed = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => ["chromium", "google-chrome"].map((name) => join(folder, name)))
  .find((path) => existsSync(path));

export const CHROMIUM: LaunchOptions = {
  // Without either, Playwright uses the browser that `npx playwright install chromium` fetched.
  executablePath: process.env.CHROMIUM ?? installed,
  args: ["--disable-gpu", "--disable-quic"],
};
