import { readdirSync, readFileSync } from "node:fs";
import { encode } from "gpt-tokenizer";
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

it("spends fewer tokens on GitHub's tools than their plain definitions do", async ({ annotate }) => {
  const { tools } = new Map(readFolder("mcp-tools")).get("github-official");
  const definitions = tools.map(({ name, description, inputSchema }) => ({ name, description, inputSchema }));
  const [plain, stubs] = [JSON.stringify(definitions), generateTypeStubs(bindingsOf(tools))].map(
    (text) => encode(text).length,
  );

  await annotate(`${stubs} tokens against ${plain}`);
  expect(stubs / plain).toBeLessThan(0.76);
});

it("makes types that take the suite's valid instances and refuse invalid ones", async ({ annotate }) => {
  const instances = readFolder("json-schema-suite").flatMap(([, groups]) =>
    groups.flatMap(({ schema, tests }) => tests.map((test) => ({ ...test, schema }))),
  );
  const files = instances.map(({ schema, data }, index) => {
    const stubs = generateTypeStubs({
      f: { name: "f", description: "", inputSchema: true, outputSchema: schema },
    });
    return [`${index}.ts`, `${stubs}\nconst value: Awaited<ReturnType<typeof f>> = ${JSON.stringify(data)}`];
  });
  const refused = new Set(compile(Object.fromEntries(files)).map(({ file }) => Number.parseInt(file, 10)));
  const shareRight = (valid) => {
    const verdicts = instances.flatMap((test, index) =>
      test.valid === valid ? [refused.has(index) !== valid] : [],
    );
    return verdicts.filter(Boolean).length / verdicts.length;
  };

  await annotate(
    `takes ${shareRight(true).toFixed(3)} of the valid, refuses ${shareRight(false).toFixed(3)} of the invalid`,
  );
  // Not all, by design: `properties` is taken to mean an object, and a field that is not listed to be a typing mistake.
  expect(shareRight(true)).toBeGreaterThan(0.95);
  // The rest break rules that no type expresses, such as a minimum or a pattern.
  expect(shareRight(false)).toBeGreaterThan(0.49);
});
