import { createCodeMode } from "skillwright";
import { toAiSdkTools } from "skillwright/ai-sdk";
import { mcpTools } from "skillwright/sources";
import { describe, expect, it } from "vitest";
import { call as asking, script, setUp } from "../agent/fixtures.ts";
import { imageBlock, png } from "../support/images.ts";
import { resultOf, runScript, spyTool } from "../support/scripts.ts";
import { closedAfter } from "../support/temp.ts";
import { startMcpServer } from "./mcp-http-server.ts";
import { call, stubsOf, toolOf } from "./support.ts";

const text = (value) => ({ type: "text", text: typeof value === "string" ? value : JSON.stringify(value) });
const BODY = { ...text("The file's body"), annotations: { audience: ["user"] } };
const FILE = { content: [BODY], structuredContent: { size: 15 } };
const listOf = (count) => ({ content: [{ id: 1 }, { id: 2 }].slice(0, count).map(text) });
const replying = (result) => `external_test_strict(${JSON.stringify(result)})`;

/** Each of its tools answers with its input. `strict` takes nothing but the fields of a result. */
async function open(options?) {
  const { url, state } = await startMcpServer("modern");
  const properties = { content: {}, structuredContent: {}, isError: {} };
  state.extra.push(
    { name: "strict", inputSchema: { type: "object", properties, additionalProperties: false } },
    {
      name: "typed",
      inputSchema: { type: "object" },
      outputSchema: { properties: { size: { type: "number" } } },
    },
  );
  return closedAfter(await mcpTools({ name: "test", url, debug: false, ...options }));
}

/** What the model is shown of each call, and all that a client is. */
async function converse(turns, options) {
  const { adapter, say } = setUp([...turns, "Done"], options);
  const events = await say("Go");
  const results = adapter.requests.at(-1).messages.filter(({ role }) => role === "tool");
  return {
    events,
    shown: results.map(({ content }) => (Array.isArray(content) ? content : JSON.parse(content))),
  };
}

describe("a result with both content and structuredContent", () => {
  it("gives a script the data as before, and the blocks too when it asks", async () => {
    const { tools } = await open();
    const asked = [
      FILE,
      { ...FILE, $content: true },
      { ...FILE, $content: false },
      { $content: true, content: [] },
    ];
    expect(await resultOf(`return Promise.all([${asked.map(replying)}])`, { tools })).toEqual([
      { size: 15 },
      { size: 15, $content: [BODY] },
      { size: 15 },
      { $content: [] },
    ]);
  });

  it("shows the model both, from a direct call or a script that returns the result", async () => {
    const { tools } = await open();
    const turns = [asking("test_strict", FILE), script(`return { file: await ${replying(FILE)} }`)];
    const { shown } = await converse(turns, { tools });
    expect(shown[0]).toEqual({ size: 15, $content: [BODY] });
    expect(shown[1]).toMatchObject({ result: { file: { size: 15 } }, $content: [BODY] });
    expect(await toAiSdkTools(tools).test_strict.execute(FILE)).toEqual(shown[0]);
  });

  it("shows the model both from a skill, also one that a script calls, and clients only what redact judged", async () => {
    const { tools } = await open();
    const turns = [asking("read_file"), script("return skill_read_file({})"), "Done"];
    const { adapter, storage, say } = setUp(turns, { tools, redact: (value) => value });
    await storage.save({
      name: "read_file",
      description: "Read the file",
      code: `return ${replying(FILE)};`,
    });
    const events = await say("Read the file");
    const results = adapter.requests.at(-1).messages.filter(({ role }) => role === "tool");
    expect(results.map(({ content }) => JSON.parse(content).$content)).toEqual([[BODY], [BODY]]);
    expect(JSON.stringify(events.filter(({ type }) => type === "TOOL_CALL_RESULT"))).not.toContain(BODY.text);
  });

  it("tells the model how to get what a script did not, and shows none of it", async () => {
    const { tools } = await open();
    const { shown } = await converse([script(`return (await ${replying(FILE)}).size`)], { tools });
    expect(shown[0].unread).toMatch(/external_test_strict \(\d+ bytes\)\. Add \$content: true/);
    expect(JSON.stringify(shown)).not.toContain(BODY.text);
  });

  it("shows an image that is only in the content", async () => {
    const { tools } = await open();
    const result = { content: [imageBlock(png())], structuredContent: { width: 8 } };
    const { shown } = await converse([asking("test_strict", result), script(`return ${replying(result)}`)], {
      tools,
    });
    expect(shown.map(([, image]) => image.source.value)).toEqual([png(), png()]);
  });

  it("cuts a long body, and not the data", async () => {
    const { tools } = await open();
    const result = { ...FILE, content: [text("word ".repeat(10_000))] };
    const { shown } = await converse([script(`return ${replying(result)}`)], { tools });
    expect(shown[0]).toMatchObject({ result: { size: 15 }, $content: expect.stringContaining("[cut:") });
  });

  it("adds nothing where the content is a copy of the data", async () => {
    const { tools } = await open();
    const copies = [
      { content: [text('{\n "b": 2, "a": 1 }')], structuredContent: { a: 1, b: 2 } },
      { ...listOf(2), structuredContent: { result: [{ id: 1 }, { id: 2 }] } },
      { content: [text("one\ntwo"), text("")], structuredContent: { content: "one\ntwo" } },
      { content: [text("[1, 2]")], structuredContent: { content: "[1, 2]" } },
    ];
    const { shown } = await converse(
      copies.map((result) => asking("test_strict", result)),
      { tools },
    );
    expect(shown).toEqual(copies.map(({ structuredContent }) => structuredContent));
  });

  it("hides the blocks from clients when there is a redact hook, and credentials from the model", async () => {
    const { tools } = await open({ auth: "a-secret-token" });
    const result = { content: [text("Card 4242, by a-secret-token")], structuredContent: { card: 4242 } };
    const redact = (value) => (value?.card ? { ...value, card: "***" } : value);
    const turns = [asking("test_strict", result), script(`return ${replying(result)}`)];
    const { shown, events } = await converse(turns, { tools, redact });
    expect(shown.map(({ $content }) => $content[0].text)).toEqual(Array(2).fill("Card 4242, by [hidden]"));
    const results = events.filter(({ type }) => type === "TOOL_CALL_RESULT").map(({ content }) => content);
    expect(results).toEqual(Array(2).fill(expect.stringContaining('"card":"***"')));
    expect(results.join()).not.toContain("Card 4242");
  });
});

it("an error names the blocks that came with it", async () => {
  const content = [
    text("Failed"),
    { type: "resource", resource: { uri: "x://log", text: "Disk full" } },
    { type: "resource_link", uri: "x://trace", name: "trace" },
    imageBlock(png()),
  ];
  await expect(call(await open(), "reply", { content, isError: true })).rejects.toThrow(
    "Failed\nx://log: Disk full\n[link: x://trace]\n[image/png, not shown]",
  );
});

describe("a list as one block for each item", () => {
  it("is declared as varying wherever its function is", async () => {
    const source = await open();
    const tools = [toolOf(source, "strict")];
    await runScript(`return ${replying(listOf(2))}`, { tools });
    const { adapter, say } = setUp(["Done"], { tools });
    await say("Go");
    const texts = [
      stubsOf({ tools }),
      createCodeMode({ tools }).systemPrompt,
      adapter.requests[0].systemPrompts.join(),
      await resultOf('return search_docs("strict")', { tools }),
      await resultOf('return get_function_docs("external_test_strict")', { tools }),
    ];
    for (const declared of texts) expect(declared.match(/A list varies/g)).toHaveLength(1);
    expect(createCodeMode({ tools: [toolOf(source, "typed")] }).systemPrompt).not.toContain("varies");
  });

  it("gives what it did, and an error that says so and does not blame await", async () => {
    const { tools } = await open();
    const ids = (count) =>
      runScript(`return (await ${replying(listOf(count))}).map((row) => row.id)`, { tools });
    expect((await ids(2)).result).toEqual([1, 2]);
    for (const [count, kind] of ["null", "an object"].entries()) {
      const { message } = (await ids(count)).error;
      expect(message).toContain(`external_test_strict gave ${kind}. A list varies`);
      expect(message).not.toContain("await");
    }
    const flattened = [0, 1, 2].map((count) => `[await ${replying(listOf(count))} ?? []].flat().length`);
    expect(await resultOf(`return [${flattened}]`, { tools })).toEqual([0, 1, 2]);
  });

  it("is not blamed for an await that is missing, or for another tool's result", async () => {
    const tools = [...(await open()).tools, spyTool("plain", () => null)];
    for (const code of [
      `await ${replying(listOf(1))}; const rows = ${replying(listOf(2))}; return rows.map((row) => row.id)`,
      "return (await external_plain({})).length",
    ]) {
      expect((await runScript(code, { tools })).error.message).toContain("missing await");
    }
  });
});
