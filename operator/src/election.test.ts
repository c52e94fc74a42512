import { Term } from "./election.ts";

test("a leader that was frozen past its window may not write, though no timer has fired and a renewal gets through", () => {
  const [fresh, frozen] = [new Term(performance.now() - 1000), new Term(performance.now() - 10_000)];
  frozen.extend(performance.now());
  expect(fresh.check).not.toThrow();
  expect(frozen.check).toThrow("no longer the leader");
  fresh.end();
  expect(fresh.check).toThrow("no longer the leader");
});
