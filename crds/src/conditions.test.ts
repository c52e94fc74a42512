import { setCondition } from "./conditions.ts";

test("a condition's time moves only when its status flips", () => {
  const ready = (status, reason) => ({ type: "Ready", status, reason, message: "" });
  const first = setCondition([], ready("False", "Starting"), 1000);
  const reworded = setCondition(first, ready("False", "Pulling"), 2000);
  expect(reworded).toEqual([{ ...ready("False", "Pulling"), lastTransitionTime: "1970-01-01T00:00:01Z" }]);
  expect(setCondition(reworded, ready("True", "Running"), 3000)[0].lastTransitionTime).toBe("1970-01-01T00:00:03Z");
});
