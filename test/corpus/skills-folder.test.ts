import { readFileSync } from "node:fs";
import { createFileSkillStorage, loadReviewedSkills } from "skillwright/storage";
import { expect, test } from "vitest";
import { newStorage, openRequest } from "../skills/fixtures.ts";
import { put, treeOf } from "../skills/folder/fixtures.ts";
import { closedAfter, tempDir } from "../support/temp.ts";
import { corpusPath } from "./corpus.ts";

const NAME = "city_revenue_analysis";

function reviewedFrom(directory: string) {
  const storage = newStorage();
  expect(loadReviewedSkills(storage, directory)).toEqual([]);
  return storage;
}

test.each([
  ["a file storage", (directory: string) => closedAfter(createFileSkillStorage({ directory }))],
  ["the reviewed set", reviewedFrom],
])("a folder that TanStack wrote loads and runs as %s, and stays as it is", async (_, open) => {
  const directory = put(tempDir(), treeOf(corpusPath("tanstack-skill")));
  // The data has the metadata alone.
  put(directory, { [`${NAME}/code.ts`]: 'return [{ city: "Oslo", totalRevenue: 12 }];' });
  const before = treeOf(directory);
  const { createdAt, updatedAt, ...meta } = JSON.parse(
    readFileSync(corpusPath("tanstack-skill", NAME, "meta.json"), "utf8"),
  );

  const storage = open(directory);
  expect(await storage.loadAll()).toMatchObject([meta]);
  const { call } = await openRequest(storage, { ask: "Which city has the most revenue?" });
  expect(await call(NAME, {})).toEqual([{ city: "Oslo", totalRevenue: 12 }]);
  expect((await storage.get(NAME))?.stats).toEqual({ executions: meta.stats.executions + 1, successRate: 1 });
  expect(treeOf(directory)).toEqual(before);
});
