// Labelled tool-selection data from CORPUS_DIR. Every loader gives `{tools, cases}`: a tool is
// `{name, description, inputSchema, requests}`, and a case is `{query, expected}`, with the names of the right tools.
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { parse } from "csv-parse/sync";

const SEAL_TYPES = { str: "string", int: "integer", float: "number", bool: "boolean" };

/**
 * MetaTool, one tool a query. Each tool's distinct queries are ordered by SHA-256; `served` and `asked` are slices of that
 * order. The measure asks the 11th to 20th, so tune on later ones.
 */
export function loadMetatool({ served = [0, 0], asked = [10, 20] } = {}) {
  const descriptions = JSON.parse(read("metatool/plugin_des.json"));
  const queries = new Map(Object.keys(descriptions).map((name) => [name, new Set()]));
  for (const { Query, Tool } of parse(read("metatool/all_clean_data.csv"), { columns: true })) {
    queries.get(Tool).add(Query);
  }

  const tools = [];
  const cases = [];
  for (const [name, description] of Object.entries(descriptions)) {
    const ordered = orderByHash([...queries.get(name)]);
    tools.push({ name, description, inputSchema: { type: "object" }, requests: ordered.slice(...served) });
    cases.push(...ordered.slice(...asked).map((query) => ({ query, expected: [name] })));
  }
  return { tools, cases };
}

/** MetaTool's queries that need two tools. */
export function loadMetatoolPairs() {
  const labelled = JSON.parse(read("metatool/multi_tool_query_golden.json"));
  return {
    tools: loadMetatool().tools,
    cases: labelled.map(({ query, tool }) => ({ query, expected: tool })),
  };
}

/** Seal-Tools' `dev` split. A tool's category and response fields are left out, as a skill's search has neither. */
export function loadSealTools() {
  const tools = readLines("seal-tools/tool.jsonl").map(
    ({ api_name, api_description, parameters, required }) => {
      const fields = Object.entries(parameters).map(([name, { type, description }]) => [
        name,
        { type: SEAL_TYPES[type], description },
      ]);
      const inputSchema = { type: "object", properties: Object.fromEntries(fields), required };
      return { name: api_name, description: api_description, inputSchema, requests: [] };
    },
  );
  const cases = readLines("seal-tools/dev.jsonl").map(({ query, calling }) => ({
    query,
    expected: [...new Set(calling.map(({ api }) => api))],
  }));
  return { tools, cases };
}

/** The share of a case's right tools that are among the names found for it, averaged over the cases. */
export function meanRecall(cases, found) {
  const shares = cases.map(
    ({ expected }, index) => expected.filter((name) => found[index].includes(name)).length / expected.length,
  );
  return shares.reduce((sum, share) => sum + share, 0) / cases.length;
}

function orderByHash(texts) {
  return texts
    .map((text) => ({ text, hash: createHash("sha256").update(text).digest("hex") }))
    .sort((a, b) => (a.hash < b.hash ? -1 : 1))
    .map(({ text }) => text);
}

function readLines(path) {
  return read(path)
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
}

function read(path) {
  if (!process.env.CORPUS_DIR) throw new Error("Set CORPUS_DIR to the folder of public test data.");
  return readFileSync(resolve(process.env.CORPUS_DIR, path), "utf8");
}
