import { setImmediate as nextTurn } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { bestOf } from "../../src/search/hits.ts";
import { createSearchIndex } from "../../src/search/index.ts";
import { SEGMENT_SLOTS } from "../../src/search/postings.ts";
import { byStanding } from "../../src/search/standing.ts";
import { runAtOnce, runInSlices } from "../../src/search/steps.ts";

describe("an index of several segments", () => {
  const size = SEGMENT_SLOTS + 500;
  const index = createSearchIndex();
  const doc = (name) => ({ name, description: "the invoices" });
  index.set("first", doc("zebra"));
  for (let n = 2; n < size; n++) index.set(`n${n}`, doc(n < 50 ? "zebra" : "horse"));
  index.set("last", doc("zebra"));

  it.each(["invoices", "the", "invoicable", "anvoice", "Invoices. ".repeat(30)])(
    "looks at one segment at most in a step of %j",
    (query) => {
      const asked = [0];
      const steps = index.find(query, () => ++asked[0] > 0);
      while (!steps.next().done) asked.unshift(0);
      expect(asked.filter(Boolean)).toEqual([size - SEGMENT_SLOTS, SEGMENT_SLOTS]);
    },
  );

  it.each(["zebra", "zebrawood", "zebro"])("scores %s alike in every segment", (query) => {
    const [first, last] = index.search(query);
    expect([first.id, last]).toEqual(["first", { id: "last", score: first.score }]);
  });
});

it("gives runs that overlap one slice between them for each turn of the event loop, and starves none", async () => {
  // Each step takes 2 ms by this clock.
  let now = 1e9;
  vi.spyOn(performance, "now").mockImplementation(() => now);
  onTestFinished(() => void vi.restoreAllMocks());
  const turns = [[]];
  function* work(name, steps) {
    for (let step = 0; step < steps; step++) {
      now += 2;
      turns.at(-1).push(name);
      yield;
    }
  }
  let isDone = false;
  const done = Promise.all([runInSlices(work("long", 12)), runInSlices(work("short", 3))]).then(() => {
    isDone = true;
  });
  while (!isDone) await nextTurn().then(() => turns.push([]));
  await done;
  expect(turns.filter(({ length }) => length > 0)).toEqual(
    ["long", "short", "long", "long", "long"].map((name) => [name, name, name]),
  );
});

it("pages through hits in the order of a full sort", () => {
  const property = fc.property(
    fc.array(fc.nat(5), { size: "medium" }),
    fc.integer({ min: 1, max: 9 }),
    (scores, limit) => {
      const hits = scores.map((score, n) => ({ id: `${1000 + n}`, score }));
      const paged = [];
      for (let read = 0; read < hits.length; read += limit)
        paged.push(...runAtOnce(bestOf(hits, limit, paged.at(-1))));
      expect(paged).toEqual(hits.toSorted((a, b) => b.score - a.score));
    },
  );
  fc.assert(property, { seed: 1 });
});

it("keeps every hit, each standing in its order, and the best of the highest standing in the first three", () => {
  const hit = fc.record({ score: fc.integer({ min: 1, max: 1000 }), standing: fc.nat(3) });
  const property = fc.property(fc.array(hit, { minLength: 1, size: "medium" }), (given) => {
    const hits = given.toSorted((a, b) => b.score - a.score);
    const ranked = byStanding(hits);
    const grouped = (list) => list.toSorted((a, b) => b.standing - a.standing);
    expect(grouped(ranked)).toEqual(grouped(hits));
    expect(ranked.slice(0, 3)).toContain(grouped(hits)[0]);
  });
  fc.assert(property, { seed: 1 });
});
