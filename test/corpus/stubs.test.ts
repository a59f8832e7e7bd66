import { readdirSync, readFileSync } from "node:fs";
import { generateTypeStubs } from "skillwright";
import { expect, it } from "vitest";
import { compile } from "../support/compile.ts";
import { corpusPath } from "./corpus.ts";

function readFolder(folder) {
  return readdirSync(corpusPath(folder))
    .filter((file) => file.endsWith(".json"))
    .map((file) => [file.replace(".json", ""), JSON.parse(readFileSync(corpusPath(folder, file), "utf8"))]);
}

const bindingsOf = (tools) => Object.fromEntries(tools.map((tool) => [`external_${tool.name}`, tool]));

it("declares every tool of real MCP servers, and the compiler accepts it", () => {
  const files = {};
  for (const [server, { tools }] of readFolder("mcp-tools")) {
    const stubs = generateTypeStubs(bindingsOf(tools), {
      onError: (_name, error) => expect.fail(error.message),
    });
    files[`${server}.ts`] = `${stubs}\nexport default [${Object.keys(bindingsOf(tools))}]`;
  }
  expect(Object.keys(files)).toHaveLength(4);
  expect(compile(files)).toEqual([]);
});

it("gives a type that compiles for every schema of the JSON Schema suite", () => {
  const tools = readFolder("json-schema-suite")
    .flatMap(([, groups]) => groups)
    .map(({ schema }, index) => ({
      name: `t${index}`,
      description: "",
      inputSchema: schema,
      outputSchema: schema,
    }));
  expect(tools.length).toBeGreaterThan(300);
  expect(compile({ "suite.d.ts": generateTypeStubs(bindingsOf(tools)) })).toEqual([]);
});
