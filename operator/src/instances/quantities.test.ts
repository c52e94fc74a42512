import { parseQuantity, quantitySchema } from "@humr/crds/units";
import * as fc from "fast-check";
import { readQuantity } from "./quantities.ts";

test("a template's quantity reads the same on the object that it went into", async () => {
  const suffix = fc.constantFrom("", "m", "k", "M", "G", "T", "P", "Ki", "Mi", "Gi", "Ti", "Pi");
  const property = fc.property(fc.nat(1e9), fc.constantFrom("", ".5", ".001"), suffix, (whole, fraction, unit) => {
    const quantity = quantitySchema.parse(`${whole}${fraction}${unit}`);
    expect(Math.abs(readQuantity(quantity) - parseQuantity(quantity))).toBeLessThanOrEqual(
      parseQuantity(quantity) * 1e-12,
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each([
  ["12e6", 12e6],
  ["1E", 1e18],
  ["1Ei", 2 ** 60],
  ["500u", 5e-4],
])("reads %s, which only the API server writes", (quantity, value) => {
  expect(readQuantity(quantity)).toBe(value);
});
