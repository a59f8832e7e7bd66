import { describe, expect, it } from "vitest";
import { rebuild } from "../support/events.ts";
import { anthropicBlock, chatChunk } from "../support/model-wire.ts";
import { APIS, adapterFor, QUESTION, recordingTools, serveModel } from "../support/provider-run.ts";

const { tools } = recordingTools(["look"]);
const LOOK = { calls: [{ name: "look" }] };
const CALL_DELTA = { index: 0, id: "a", function: { name: "look", arguments: "{}" } };

/** The request that follows a reply with calls. It must be the same when a client has kept the history. */
async function followUp(api, events) {
  const model = await serveModel(api, { events }, { text: "Done" });
  const own = await model.run({ tools });
  const beforeAnswer = (await rebuild(QUESTION, own.events)).slice(0, -1);
  const viaClient = await model.run({ tools, messages: beforeAnswer });
  expect(viaClient.sent).toEqual(own.sent);
  return own.sent;
}

async function historyFrom(api) {
  const model = await serveModel(api, { reasoning: "Earlier.", text: "Hello" });
  return [...(await rebuild(QUESTION, (await model.run()).events)), ...QUESTION];
}

describe("reasoning goes back as it came", () => {
  it("for Anthropic, between the same text and calls", async () => {
    const blocks = [
      { type: "thinking", thinking: "", signature: "s1" },
      { type: "text", text: "One." },
      { type: "redacted_thinking", data: "r2" },
      { type: "text", text: "Two." },
      { type: "tool_use", id: "a", name: "look", input: { at: 1 } },
      { type: "thinking", thinking: "Third.", signature: "s3" },
      { type: "tool_use", id: "b", name: "look", input: {} },
    ];
    const sent = await followUp("anthropic", [
      ...blocks.flatMap((block, index) => anthropicBlock(index, block)),
      { type: "message_stop" },
    ]);
    expect(sent.messages.map(({ role }) => role)).toEqual(["user", "assistant", "user"]);
    expect(sent.messages[1].content).toEqual(blocks);
  });

  it("for the Responses API, with its summaries and without item ids", async () => {
    const summary = ["One", "Two"].map((text) => ({ type: "summary_text", text }));
    const first = { type: "reasoning", encrypted_content: "e1", summary };
    const second = { type: "reasoning", encrypted_content: "e2", summary: [] };
    const call = (id) => ({ type: "function_call", call_id: id, name: "look", arguments: "{}" });
    const done = (item, output_index) => ({
      type: "response.output_item.done",
      output_index,
      item: { ...item, id: `item_${output_index}` },
    });
    const sent = await followUp("responses", [
      done(first, 0),
      { type: "response.output_text.delta", delta: "Looking." },
      ...[call("a"), second, call("b")].map((item, index) => done(item, index + 2)),
      { type: "response.completed", response: {} },
    ]);
    const remark = { role: "assistant", content: "Looking.", phase: "commentary" };
    expect(sent.input.slice(1, -2)).toEqual([first, remark, call("a"), second, call("b")]);
  });

  const thinking = [{ type: "thinking", thinking: [{ type: "text", text: "Hm." }] }];
  it.each([
    ["DeepSeek, Kimi and xAI", { reasoning_content: "Hm." }],
    ["Ollama and Groq", { reasoning: "Hm." }],
    ["Mistral", { content: thinking }],
  ])("for %s, in the field that held it", async (_servers, delta) => {
    const sent = await followUp("chat", [chatChunk(delta), chatChunk({ tool_calls: [CALL_DELTA] }, "stop")]);
    expect(sent.messages[1]).toEqual({
      role: "assistant",
      content: null,
      tool_calls: expect.anything(),
      ...delta,
    });
  });

  it("for Gemini, on the call that it signs", async () => {
    const extra_content = { google: { thought_signature: "sig" } };
    const tool_calls = [
      { ...CALL_DELTA, extra_content },
      { ...CALL_DELTA, id: "b" },
    ];
    const sent = await followUp("chat", [chatChunk({ tool_calls }, "stop")]);
    expect(sent.messages[1].tool_calls.map((call) => call.extra_content)).toEqual([extra_content, undefined]);
  });

  it("for OpenRouter, with its fragments joined", async () => {
    const fragment = (fields) => ({ type: "reasoning.text", index: 0, format: "f", ...fields });
    const encrypted = { type: "reasoning.encrypted", index: 1, id: "a", data: "e" };
    const sent = await followUp("chat", [
      chatChunk({ reasoning: "Let ", reasoning_details: [fragment({ text: "Let ", signature: "" })] }),
      chatChunk({ reasoning: "me.", reasoning_details: [fragment({ text: "me." })] }),
      chatChunk({ tool_calls: [CALL_DELTA] }),
      chatChunk({ reasoning_details: [fragment({ signature: "sig" }), encrypted] }, "tool_calls"),
    ]);
    expect(sent.messages[1].reasoning_details).toEqual([
      fragment({ text: "Let me.", signature: "sig" }),
      encrypted,
    ]);
  });
});

it("leaves out phase for a server that does not know it", async () => {
  const refused = { status: 400, body: { error: { message: "Unknown parameter: 'input[2].phase'." } } };
  const model = await serveModel("responses", refused, { text: "Done" });
  await model.run({ messages: await historyFrom("responses") });
  expect(model.requests.map(({ body }) => body.input[2].phase)).toEqual(["final_answer", undefined]);
});

describe.each(APIS)("reasoning from the %s API", (api) => {
  it.each(APIS)("goes to the %s API only if that is the same", async (other) => {
    const { sent } = await (await serveModel(other, { text: "Done" })).run({
      messages: await historyFrom(api),
    });
    expect(JSON.stringify(sent)).toContain("Hello");
    expect(JSON.stringify(sent).includes("Earlier.")).toBe(other === api);
  });

  it("does not go to another host", async () => {
    const messages = await historyFrom(api);
    const model = await serveModel(api, { text: "Done" });
    model.answerForEveryHost();
    const adapter = adapterFor(api, "https://other.invalid");
    const { sent } = await model.run({ adapter, messages });
    expect(JSON.stringify(sent)).toContain("Hello");
    expect(JSON.stringify(sent)).not.toContain("Earlier.");
  });

  it("goes to another model, except on Chat Completions", async () => {
    const model = await serveModel(api, { text: "Done" });
    const adapter = adapterFor(api, model.url, { model: "another" });
    const { sent } = await model.run({ adapter, messages: await historyFrom(api) });
    expect(JSON.stringify(sent).includes("Earlier.")).toBe(api !== "chat");
  });

  it.each([
    ["is missing", () => undefined],
    ["is not JSON", () => "abc"],
    ["holds something else", (value) => JSON.stringify({ ...JSON.parse(value), data: 7 })],
  ])("is left out when its encrypted value %s", async (_how, change) => {
    const messages = await historyFrom(api);
    messages[1].encryptedValue = change(messages[1].encryptedValue);
    const { sent, error } = await (await serveModel(api, { text: "Done" })).run({ messages });
    expect(error).toBeUndefined();
    expect(JSON.stringify(sent)).not.toContain("Earlier.");
  });

  it("is dropped when the server refuses it: that of earlier turns first, and then all", async () => {
    const message = {
      anthropic: "messages.1.content.0: Invalid `signature` in `thinking` block",
      responses: "The encrypted content gAAA could not be verified.",
      chat: "'messages.1': property 'reasoning_content' is unsupported",
    }[api];
    const refused = { status: 400, body: { error: { message } } };
    const model = await serveModel(api, { reasoning: "Now.", ...LOOK }, refused, refused, { text: "Done." });

    const { text } = await model.run({ tools, messages: await historyFrom(api) });

    const held = model.requests.map(({ body }) => [...new Set(JSON.stringify(body).match(/Earlier|Now/g))]);
    expect(held).toEqual([["Earlier"], ["Earlier", "Now"], ["Now"], []]);
    expect(text).toBe("Done.");
  });
});
