import { durationSchema, parseDurationMs, parseQuantity, quantitySchema } from "./units.ts";

test.each([
  ["250m", 0.25],
  ["0.5", 0.5],
  [2, 2],
  ["1k", 1000],
  ["1.5Gi", 1.5 * 2 ** 30],
])("the quantity %p is %p", (given, value) => {
  expect(parseQuantity(quantitySchema.parse(given))).toBe(value);
});

test.each([
  [0, 0],
  ["90", 90_000],
  ["90s", 90_000],
  ["1h30m", 5_400_000],
])("the duration %p is %p ms", (given, value) => {
  expect(parseDurationMs(durationSchema.parse(given))).toBe(value);
});

test.each(["", "-1", -1, "1GB", "1 h", "30m1h"])("%p is neither", (given) => {
  expect([quantitySchema, durationSchema].map((schema) => schema.safeParse(given).success)).toEqual([false, false]);
  expect(() => parseQuantity(given)).toThrow(RangeError);
  expect(() => parseDurationMs(given)).toThrow(RangeError);
});
