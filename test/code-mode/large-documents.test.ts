import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createCodeMode } from "skillwright";
import { openApiTools } from "skillwright/sources";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { stringify } from "yaml";
import { runAtOnce } from "../../src/search/steps.ts";
import { pack, unpack } from "../../src/sources/openapi/packed.ts";
import { manyTools } from "../support/catalogue.ts";
import { compile } from "../support/compile.ts";
import { spyTool } from "../support/scripts.ts";
import { closedAfter, tempDir } from "../support/temp.ts";

const range = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const recordOf = (count, entry) => Object.fromEntries(range(count, entry));
const docsTool = (tools, name) =>
  createCodeMode({ tools, maxStubTokens: 0 }).tools.find((tool) => tool.name === name);

/** Makes each look at the clock take a millisecond. Gives the most that a count grows in one turn of the event loop. */
async function mostInOneTurn(count, work) {
  let now = performance.now();
  const clock = vi.spyOn(performance, "now").mockImplementation(() => ++now);
  let [most, last, next] = [0, count(), undefined];
  const turn = () => {
    [most, last, next] = [Math.max(most, count() - last), count(), setImmediate(turn)];
  };
  turn();
  await work().finally(() => clock.mockRestore());
  clearImmediate(next);
  return Math.max(most, count() - last);
}

/** An object that notes which of its fields are read. */
const watched = (object, read) =>
  new Proxy(object, {
    get(target, key) {
      read.add(key);
      return target[key];
    },
  });

describe("a large document", () => {
  const load = async (spec, options = {}) =>
    closedAfter(await openApiTools({ name: "a", spec, baseUrl: "http://127.0.0.1:9", ...options }));
  const pathsOf = (count) =>
    recordOf(count, (index) => [
      `/p${index}`,
      { get: { description: "Reads one. ".repeat(20), responses: {} } },
    ]);

  function fileOf(text) {
    const path = join(tempDir(), "api.yaml");
    writeFileSync(path, text);
    return path;
  }

  function watchThreads() {
    const started = vi.fn();
    process.on("worker", started);
    onTestFinished(() => void process.off("worker", started));
    return started;
  }

  it("is parsed on a thread to the same tools, and a small one is not", async () => {
    const threads = watchThreads();
    const spec = { openapi: "3.0.0", paths: pathsOf(150) };
    await load(fileOf(stringify({ ...spec, paths: pathsOf(5) })));
    const expected = JSON.stringify((await load(spec)).tools);
    expect(threads).not.toHaveBeenCalled();
    expect(JSON.stringify((await load(fileOf(stringify(spec)))).tools)).toBe(expected);
    expect(threads).toHaveBeenCalledOnce();
  });

  it("has its fault named from the thread", async () => {
    await expect(load(fileOf(`${stringify(pathsOf(150))}a: [`))).rejects.toMatchObject({
      name: "SpecError",
      message: expect.stringMatching(/api.yaml is not valid YAML.*line \d+/),
    });
  });

  it("is upgraded from Swagger on a thread, for as long as that takes", async () => {
    const threads = watchThreads();
    const { tools } = await load({ swagger: "2.0", paths: pathsOf(700) }, { connectTimeout: 1 });
    expect(tools).toHaveLength(700);
    expect(threads).toHaveBeenCalledOnce();
  });

  it("travels in pieces that keep shared parts, cycles and odd values", () => {
    const root = JSON.parse('{"__proto__":{"a":[[0]]}}');
    Object.assign(root, { many: range(5000, (n) => ({ n })), odd: [Infinity, null, new Date(0)], root });
    root.again = root.many[4000];
    const pieces = runAtOnce(pack(root));
    const copy = runAtOnce(unpack(pieces));

    expect(pieces.length).toBeGreaterThan(2);
    expect(Object.entries(copy).slice(0, 3)).toEqual(Object.entries(root).slice(0, 3));
    expect(copy.root).toBe(copy);
    expect(copy.again).toBe(copy.many[4000]);
  });

  it("has its operations and definitions read a few at a time", async () => {
    const read = new Set();
    const noting = (id, node) => ({
      ...node,
      get description() {
        read.add(id);
        return "";
      },
    });
    const link = (index) => ({ $ref: `#/components/schemas/S${index % 200}` });
    const responses = { 200: { content: { "application/json": { schema: link(0) } } } };
    const paths = recordOf(200, (index) => [`/p${index}`, { get: noting(`p${index}`, { responses }) }]);
    const schemas = recordOf(200, (index) => [`S${index}`, noting(index, { items: link(index + 1) })]);
    const loading = () => load({ openapi: "3.0.0", paths, components: { schemas } });

    expect(await mostInOneTurn(() => read.size, loading)).toBeLessThan(20);
    expect(read.size).toBe(400);
  });

  it("has its tools indexed a few at a time, and once for searches that overlap", async () => {
    let reads = 0;
    const id = {
      get title() {
        reads++;
        return "Id";
      },
    };
    const tools = manyTools(300, () => ({ inputSchema: { type: "object", properties: { id } } }));
    const search = docsTool(tools, "search_docs");
    const searching = () => Promise.all(range(3, () => search.execute({ query: "zzz" })));

    expect(await mostInOneTurn(() => reads, searching)).toBeLessThan(20);
    expect(reads).toBe(300);
  });
});

describe("a schema whose records all link to each other", () => {
  const RECORDS = 3000;

  function setUp() {
    const read = new Set();
    const fieldsOf = (record) => ({
      ...recordOf(20, (field) => [`r${record}f${field}`, { type: "string" }]),
      ...recordOf(3, (link) => [`link${link}`, { $ref: `#/$defs/R${(record * 3 + link + 1) % RECORDS}` }]),
    });
    const $defs = recordOf(RECORDS, (record) => [
      `R${record}`,
      { type: "object", properties: fieldsOf(record) },
    ]);
    const schema = { type: "object", properties: fieldsOf(0), $defs: watched($defs, read) };
    return { read, tools: [spyTool("walk", undefined, { inputSchema: schema, outputSchema: schema })] };
  }
  const topLevels = range(4, (record) => range(20, (field) => `r${record}f${field}`)).flat();

  it("is found too large for the fixed prompt without being read through", () => {
    const { read, tools } = setUp();
    expect(createCodeMode({ tools }).systemPrompt).not.toContain("declare function");
    expect(read.size).toBeLessThan(RECORDS / 4);
  });

  it("has the top two levels of its result in search_docs", async () => {
    const text = await docsTool(setUp().tools, "search_docs").execute({ query: "walk" });
    expect(text.split("):")[1].match(/r\d+f\d+/g)).toEqual(topLevels);
  });

  it("is cut by depth on both sides in get_function_docs, to TypeScript that fits", async () => {
    const { read, tools } = setUp();
    const text = await docsTool(tools, "get_function_docs").execute({ names: ["walk"] });

    expect(text).toMatch(/declare function external_walk\(.*>$/s);
    expect(text).not.toContain("unknown");
    for (const side of text.split("Promise<"))
      expect(side.match(/r\d+f\d+/g)).toEqual(expect.arrayContaining(topLevels));
    expect(compile({ "cut.d.ts": text })).toEqual([]);
    expect(read.size).toBeLessThan(RECORDS / 4);
  });
});
