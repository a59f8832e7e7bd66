import { PassThrough } from "node:stream";
import { describe, expect, it, vi } from "vitest";
import * as z from "zod";
import { serveMcpStdio } from "../../src/mcp/stdio.ts";
import { validate } from "../../src/schema/validate.ts";
import { post, setUpApp } from "../server/fixtures.ts";
import { callCli } from "../support/cli-in-process.ts";
import { anthropicBlock, chatChunk, frame, wireEvents } from "../support/model-wire.ts";
import { APIS, serveModel } from "../support/provider-run.ts";
import { resultOf, runScript, spyTool } from "../support/scripts.ts";
import { setUp } from "./fixtures.ts";

const ID = "812345678901234567";
const having = (id) => ({ type: "object", properties: { id } });
/** As JSON, with every quoted `ID` made a bare number. */
const bare = (json) => json.replaceAll(`"${ID}"`, ID);

describe("a large integer in a model's arguments", () => {
  async function received(api, reply, inputSchema = having({ type: "integer" })) {
    const tool = spyTool("drop", undefined, { inputSchema });
    const { run } = await serveModel(api, reply, { text: "Done" });
    const { sent } = await run({ tools: [tool] });
    return { calls: tool.calls, sent: JSON.stringify(sent) };
  }
  const asks = (id) => ({ calls: [{ name: "drop", input: `{"id": ${id}}` }] });

  it.each(APIS)("reaches the tool, and the next request, with its digits through %s", async (api) => {
    const { calls, sent } = await received(api, asks(ID));
    expect(calls).toEqual([{ id: ID }]);
    expect(sent).not.toContain(String(Number(ID)));
  });

  const input = { id: ID };
  const [start, ...end] = wireEvents("anthropic", {});
  it.each([
    ["anthropic", [start, ...anthropicBlock(0, { type: "tool_use", id: "a", name: "drop", input }), ...end]],
    [
      "chat",
      [chatChunk({ tool_calls: [{ id: "a", function: { name: "drop", arguments: input } }] }, "tool_calls")],
    ],
  ])("is kept when a gateway for %s sends the arguments as an object", async (api, events) => {
    expect((await received(api, { body: bare(events.map(frame).join("")) })).calls).toEqual([input]);
  });

  it("is a number for a tool that takes one only if it is a round quantity", async () => {
    const schema = z.object({ id: z.number() });
    expect((await received("chat", asks("5000000000000000000"), schema)).calls).toEqual([{ id: 5e18 }]);
    const { calls, sent } = await received("chat", asks(ID), schema);
    expect(calls).toEqual([]);
    expect(sent).toContain("cannot hold all the digits");
  });
});

describe("a large integer in the input of a script or skill", () => {
  const code = "return { id: input.id }";
  const request = (name, args) =>
    bare(JSON.stringify({ jsonrpc: "2.0", id: 1, method: "tools/call", params: { name, arguments: args } }));
  const headers = { "Content-Type": "application/json", Accept: "application/json, text/event-stream" };

  it("is kept over MCP and HTTP, and fits the skill's schemas", async () => {
    const { app } = setUpApp([]);
    const send = async (path, body) => (await app.request(path, { ...post({}, headers), body })).text();
    const schema = having({ type: "integer", minimum: 1, maximum: ID });
    const skill = {
      name: "same",
      description: "Gives the id",
      code,
      inputSchema: schema,
      outputSchema: schema,
    };
    await send("/mcp", request("register_skill", { ...skill, exampleInput: { id: ID } }));
    expect(await send("/mcp", request("run_skill", { name: "same", input: { id: ID } }))).toContain(ID);
    const { result } = JSON.parse(await send("/api/skills/same/run", `{"input": {"id": ${ID}}}`));
    expect(result).toEqual({ id: ID });
  });

  it("is kept over MCP on stdio", async () => {
    const [input, output] = [new PassThrough(), new PassThrough()];
    const serving = serveMcpStdio(setUp([]).agent, { input, output, signal: new AbortController().signal });
    input.write(`${request("execute_typescript", { typescriptCode: code, input: { id: ID } })}\n`);
    expect(String(await vi.waitUntil(() => output.read()))).toContain(ID);
    input.end();
    await serving;
  });

  it("is kept on the command line", async () => {
    expect((await callCli(["eval", code, "--input", `{"id": ${ID}}`])).stdout).toBe(`{"id":"${ID}"}\n`);
  });
});

describe("a large number from JavaScript", () => {
  it("stays a number across the sandbox's wall", async () => {
    const tool = spyTool("echo");
    expect(await resultOf("return external_echo([2 ** 60, 1e20, 1e21])", { tools: [tool] })).toEqual([
      2 ** 60,
      1e20,
      1e21,
    ]);
  });

  it("is refused as an integer before approval is asked for", async () => {
    const tool = spyTool("drop", undefined, {
      inputSchema: having({ type: "integer" }),
      needsApproval: true,
    });
    const { error } = await runScript(`await external_drop({ id: ${ID} })`, { tools: [tool] });
    expect(error.message).toContain("may have been rounded");
  });
});

describe("the digits of a large integer in a schema", () => {
  const integer = { type: "integer" };
  it.each([
    [integer, ID, true],
    [integer, "12", false],
    [integer, `0${ID}`, false],
    [{ ...integer, minimum: 0 }, `-${ID}`, false],
    [{ ...integer, maximum: 100 }, ID, false],
    [{ enum: [Number(ID)] }, ID, true],
    [{ items: integer, uniqueItems: true }, [ID, "812345678901234568"], true],
    [{ items: integer, uniqueItems: true }, [ID, ID], false],
    [{ prefixItems: [integer, { oneOf: [integer, { type: "string" }] }] }, [ID, ID], true],
    [{ if: { type: "null" }, else: integer }, ID, true],
    [{ patternProperties: { "^a": integer } }, { a: ID }, true],
    [{ anyOf: [having(integer), { ...having({ type: "string" }), required: ["other"] }] }, { id: ID }, true],
  ])("%j and %j fit: %s", async (schema, value, fits) => {
    expect((await validate(schema, value)).problem === undefined).toBe(fits);
  });
});
