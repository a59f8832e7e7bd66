// How often the prompt declares every function that a request needs, on RestBench's requests against TMDB's API.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { countTokens } from "gpt-tokenizer/encoding/o200k_base";

const read = (name) => JSON.parse(readFileSync(resolve(process.env.CORPUS_DIR, "real-apis", name), "utf8"));

/** Letters alone, so that `GET /movie/{movie_id}` meets the tool that was named after it. */
const keyOf = (text) => text.toLowerCase().replace(/[^a-z]/g, "");

/**
 * Gives the tools, and each request with the names of those that it needs. A tool takes any call and answers `null`, so
 * nothing is sent. One request's label names no operation of the document, and so can never be met.
 */
export async function loadTmdb({ openApiTools }) {
  if (!process.env.CORPUS_DIR) throw new Error("Set CORPUS_DIR to the folder of public test data.");
  const source = await openApiTools({
    name: "tmdb",
    spec: read("tmdb.json"),
    baseUrl: "http://127.0.0.1:9",
    trustHints: true,
  });
  await source.close();
  const tools = source.tools.map((tool) => ({ ...tool, execute: async () => null }));
  const toolFor = (call) => tools.find(({ name }) => keyOf(name) === keyOf(`tmdb ${call}`));
  const cases = read("tmdb-requests.json").map(({ query, solution }) => ({
    query,
    needed: solution.map(toolFor),
  }));
  return { tools, cases };
}

/** Runs a script for each of `served` that calls what it needs, and then measures the prompts of `asked`. */
export async function measure({ codeModeWithSkills, createMemorySkillStorage }, tools, served, asked) {
  const storage = createMemorySkillStorage();
  const open = (content) =>
    codeModeWithSkills({ config: { tools }, skills: { storage }, messages: [{ role: "user", content }] });
  try {
    for (const { query, needed } of served) {
      const typescriptCode = needed.filter(Boolean).map(callOf).join("\n");
      const { error } = await (await open(query)).registry
        .get("execute_typescript")
        .execute({ typescriptCode });
      if (error) throw new Error(error.message);
    }
    const results = [];
    for (const { query, needed } of asked) {
      const { systemPrompt } = await open(query);
      const isMet = needed.every((tool) => tool && systemPrompt.includes(`external_${tool.name}(`));
      results.push({ isMet, tokens: countTokens(systemPrompt) });
    }
    return results;
  } finally {
    await storage.close();
  }
}

function callOf({ name, inputSchema: { required = [], properties } }) {
  const exampleOf = ({ type, enum: values }) => values?.[0] ?? (type === "string" ? "a" : 1);
  const input = Object.fromEntries(required.map((key) => [key, exampleOf(properties[key])]));
  return `await external_${name}(${JSON.stringify(input)});`;
}

/** Each half of the requests is measured after the other half has been served. */
export async function measureBothWays(product, tools, cases, isInFirstHalf) {
  const halves = [true, false].map((half) => cases.filter((_, index) => isInFirstHalf(index) === half));
  return [
    ...(await measure(product, tools, ...halves)),
    ...(await measure(product, tools, ...halves.toReversed())),
  ];
}

export function summarize(results) {
  const tokens = results.map((result) => result.tokens);
  return {
    share: results.filter(({ isMet }) => isMet).length / results.length,
    meanTokens: Math.round(tokens.reduce((sum, count) => sum + count) / tokens.length),
    mostTokens: Math.max(...tokens),
  };
}
