import { join } from "node:path";
import { createLibSQLSkillStorage, createMemorySkillStorage } from "skillwright/storage";
import { expect, test } from "vitest";
import { closedAfter, tempDir } from "../support/temp.ts";

test("replicas add to one total for each tenant and day", async () => {
  const url = `file:${join(tempDir(), "data.db")}`;
  const [one, two] = [1, 2].map(() => closedAfter(createLibSQLSkillStorage({ url })).tokens);
  const totals = await Promise.all(
    [one, two, one, two].map((tokens) => tokens.add("acme", "2026-03-01", 10)),
  );
  expect(totals.sort()).toEqual([10, 20, 30, 40]);
  expect(await two.read("acme", "2026-03-01")).toBe(40);
  expect(await two.read("acme", "2026-03-02")).toBe(0);
  expect(await two.read("acme\0", "2026-03-01")).toBe(0);
});

test("a sweep removes only the days that ended before its date", async () => {
  const { tokens, threads } = closedAfter(createMemorySkillStorage());
  const days = ["2026-02-28", "2026-03-01", "2026-03-02"];
  for (const day of days) await tokens.add("acme", day, 5);
  await threads.sweep(Date.parse("2026-03-01T23:59:59.999Z"));
  expect(await Promise.all(days.map((day) => tokens.read("acme", day)))).toEqual([0, 5, 5]);
});
