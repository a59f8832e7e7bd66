import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { loadSealTools, meanRecall } from "../../bench/selection/datasets.js";
import { toIdentifier } from "../../src/core/identifiers.ts";
import { newStorage, openRequest } from "../skills/fixtures.ts";
import { declaredIn, fixedTokens, tokensOf } from "../support/catalogue.ts";
import { corpusPath } from "./corpus.ts";

const github = () => JSON.parse(readFileSync(corpusPath("mcp-tools/github-official.json"), "utf8")).tools;

describe("a large catalogue", () => {
  it("costs at most 2,000 fixed tokens for GitHub's 117 tools, and no more for 1,000", async ({
    annotate,
  }) => {
    const costOf = async (tools) => fixedTokens(await openRequest(newStorage(), { config: { tools } }));
    const seal = loadSealTools().tools;
    const [few, thousand, all] = [
      await costOf(github()),
      await costOf(seal.slice(0, 1000)),
      await costOf(seal),
    ];

    await annotate(`117 tools: ${few} tokens; 1,000: ${thousand}; ${seal.length}: ${all}`);
    expect(github()).toHaveLength(117);
    expect(few).toBeLessThanOrEqual(2000);
    expect(Math.max(thousand, all)).toBeLessThanOrEqual(few);
  });

  it("names each of GitHub's tools, and declares those that a request is about", async () => {
    const tools = github();
    const ask = "Merge pull request 12 in acme/site, then list the open issues.";
    const [fixed, perRequest] = (await openRequest(newStorage(), { config: { tools }, ask })).systemPrompts;

    expect(fixed.split(/\s/)).toEqual(expect.arrayContaining(tools.map(({ name }) => name)));
    expect(declaredIn(perRequest)).toEqual(expect.arrayContaining(["merge_pull_request", "list_issues"]));
    expect(tokensOf(perRequest)).toBeLessThan(2400);
  });

  it("has every stub that a request needs in the prompt, for most of Seal-Tools", async ({ annotate }) => {
    const { tools, cases } = loadSealTools();
    const storage = newStorage();
    const prompts = [];
    for (const { query } of cases)
      prompts.push((await openRequest(storage, { config: { tools }, ask: query })).systemPrompts[1]);

    const needs = cases.map(({ expected }) => ({ expected: expected.map(toIdentifier) }));
    const found = prompts.map(declaredIn);
    const complete = needs.filter(({ expected }, index) =>
      expected.every((name) => found[index].includes(name)),
    );
    const tokens = prompts.map(tokensOf);
    const mean = tokens.reduce((sum, count) => sum + count) / tokens.length;
    await annotate(
      `all stubs for ${complete.length} of ${cases.length} requests, ${meanRecall(needs, found).toFixed(3)} of stubs; ` +
        `${mean.toFixed(0)} tokens on average, ${Math.max(...tokens)} at most`,
    );
    expect(complete.length / cases.length).toBeGreaterThan(0.85);
    expect(Math.max(...tokens)).toBeLessThan(2400);
  });
});
