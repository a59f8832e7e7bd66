import { readFileSync } from "node:fs";
import { codeModeWithSkills } from "skillwright";
import { openApiTools } from "skillwright/sources";
import { createMemorySkillStorage } from "skillwright/storage";
import { describe, expect, it } from "vitest";
import { loadTmdb, measure, measureBothWays, summarize } from "../../bench/catalogue/tmdb.js";
import { loadSealTools, meanRecall } from "../../bench/selection/datasets.js";
import { toIdentifier } from "../../src/core/identifiers.ts";
import { newStorage, openRequest } from "../skills/fixtures.ts";
import { declaredIn, fixedTokens, tokensOf } from "../support/catalogue.ts";
import { corpusPath, everyNth } from "./corpus.ts";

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

  it("declares all that most of RestBench's TMDB requests need, and more once it has served others", async () => {
    const product = { codeModeWithSkills, createMemorySkillStorage, openApiTools };
    const { tools, cases } = await loadTmdb(product);
    const cold = summarize(await measure(product, tools, [], cases));
    const warm = summarize(await measureBothWays(product, tools, cases, (index) => index < 50));

    expect(cold.share).toBeGreaterThanOrEqual(0.65);
    expect(warm.share).toBeGreaterThanOrEqual(0.85);
    expect(Math.max(cold.mostTokens, warm.mostTokens)).toBeLessThanOrEqual(2800);
  });

  it("gives the top two levels of Stripe's densely linked results", async () => {
    const spec = JSON.parse(readFileSync(corpusPath("real-apis/stripe.json"), "utf8"));
    const { tools } = await openApiTools({ name: "stripe", spec, baseUrl: "http://127.0.0.1:9" });
    const { call } = await openRequest(newStorage(), { config: { tools } });

    expect(await call("search_docs", { query: "stripe_GetCharges" })).toMatch(
      /^\S+GetCharges\(.*:{data:{amount:number/,
    );
    expect(await call("get_function_docs", { names: ["stripe_GetCharges"] })).toMatch(
      /{data:{amount:.*,refunded:boolean.*has_more/,
    );

    const fieldsOf = (name) => Object.keys(spec.components.schemas[name].properties);
    for (const [name, ...records] of [
      ["Charges", "charge"],
      ["ChargesCharge", "charge", "billing_details", "charge_outcome"],
      ["Customers", "customer"],
      ["CustomersCustomer", "customer", "invoice_setting_customer_setting"],
      ["Invoices", "invoice"],
      ["InvoicesInvoice", "invoice", "invoices_status_transitions"],
      ["PaymentIntentsIntent", "payment_intent", "shipping"],
      ["SubscriptionsSubscriptionExposedId", "subscription", "subscriptions_resource_pause_collection"],
      ["Refunds", "refund"],
      ["ProductsId", "product", "package_dimensions"],
    ]) {
      const [found] = (await call("search_docs", { query: `stripe_Get${name}` })).split("\n");
      const read = await call("get_function_docs", { names: [`stripe_Get${name}`] });
      for (const text of [found, read.slice(read.search(/Promise<|type \$/))])
        expect(text.match(/\w+/g), name).toEqual(expect.arrayContaining(records.flatMap(fieldsOf)));
      expect(read).not.toMatch(/unknown>$/);
    }
  });

  it("has every stub that a request needs in the prompt, for most of Seal-Tools", async ({ annotate }) => {
    const { tools, cases: all } = loadSealTools();
    const cases = everyNth(5, all);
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
