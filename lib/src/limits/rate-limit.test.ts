import { afterEach, expect, jest, test } from "@jest/globals";
import { RateLimit } from "./rate-limit.ts";

afterEach(() => void jest.useRealTimers());

test("a key that has used up its minute is told when to come back, and other keys go on", async () => {
  jest.useFakeTimers();
  const rate = new RateLimit({ perMinute: 3, refusal: (seconds) => new Error(`Wait ${seconds} s`) });
  rate.charge("a", 2);
  await rate.spend("a");
  jest.advanceTimersByTime(20_000);
  await expect(rate.spend("a")).rejects.toThrow("Wait 40 s");
  await rate.spend("b");
  jest.advanceTimersByTime(40_000);
  await rate.spend("a");
});
