import { readdirSync, readFileSync } from "node:fs";
import { Validator } from "@cfworker/json-schema";
import { expect, it } from "vitest";
import { toToolSchema } from "../../src/providers/tool-schema.ts";
import { renameKeys } from "../../src/providers/wire-text.ts";
import { findRefusal } from "../support/model-rules/index.ts";
import { QUESTION } from "../support/provider-run.ts";
import { corpusPath } from "./corpus.ts";

const filesIn = (folder) =>
  readdirSync(corpusPath(folder))
    .filter((file) => file.endsWith(".json"))
    .map((file) => JSON.parse(readFileSync(corpusPath(folder, file), "utf8")));

/** Each schema of the official test suite as a tool's one field, with its references moved along. */
const suite = filesIn("json-schema-suite")
  .flat()
  .map(({ description, schema, tests }) => {
    const field = JSON.parse(JSON.stringify(schema).replaceAll('"$ref":"#', '"$ref":"#/properties/a'));
    return { name: description, inputSchema: { properties: { a: field } }, tests };
  });

it("no tool of a real MCP server, and no schema of the test suite, is refused once rewritten", () => {
  const tools = [...filesIn("mcp-tools").flatMap(({ tools }) => tools), ...suite];
  const refused = tools.filter(({ inputSchema }) => {
    const { schema } = toToolSchema(inputSchema);
    const body = { model: "a-model", tools: [{ name: "t", input_schema: schema, parameters: schema }] };
    return (
      findRefusal("anthropic", { ...body, max_tokens: 1, messages: QUESTION }, {}) ??
      findRefusal("responses", { ...body, input: QUESTION }, {})
    );
  });
  expect(tools.length).toBeGreaterThan(suite.length);
  expect(refused.map(({ name }) => name)).toEqual([]);
});

function allows(schema, json) {
  return new Validator(JSON.parse(JSON.stringify(schema)), "2020-12").validate(JSON.parse(json)).valid;
}

it("a rewritten schema allows the test suite's valid instances", () => {
  const narrowed = suite.filter(({ inputSchema, tests }) => {
    const { schema, keys } = toToolSchema(inputSchema);
    const valid = tests.flatMap(({ data, valid }) => (valid ? JSON.stringify({ a: data }) : []));
    // The validator differs from the suite on formats and vocabularies, with or without the rewriting.
    return valid.some((json) => !allows(schema, renameKeys(json, keys)) && allows(inputSchema, json));
  });
  expect(narrowed.map(({ name }) => name)).toEqual([]);
});
