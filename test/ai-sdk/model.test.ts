import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogleGenerativeAI as google3 } from "@ai-sdk/google";
import { createGoogleGenerativeAI as google4 } from "google4";
import { chat } from "skillwright";
import { fromAiSdkModel } from "skillwright/ai-sdk";
import { describe, expect, it, vi } from "vitest";
import { setUp, user } from "../agent/fixtures.ts";
import { startApi } from "../support/api-server.ts";
import { collect, decide, interruptsOf, ofType, textOf } from "../support/events.ts";
import { imageBlock, png } from "../support/images.ts";
import { frame } from "../support/model-wire.ts";
import { attachment, FILES, QUESTION, serveModel } from "../support/provider-run.ts";
import { deferred, spyTool } from "../support/scripts.ts";

const typescriptCode = "return await external_pay({ amount: 80 })";

async function run(adapter, options = {}) {
  const events = await collect(chat({ adapter, messages: QUESTION, debug: false, ...options }));
  return { events, text: textOf(events), last: events.at(-1) };
}

describe.each([
  ["v3", google3],
  ["v4", google4],
])("Gemini, through a provider of specification %s", (version, createGoogle) => {
  const apiKey = `a-key-of-no-known-shape-${version}`;
  const chunk = (parts, finishReason?, more = {}) => ({
    candidates: [{ content: { role: "model", parts }, finishReason }],
    ...more,
  });
  const sse = (...chunks) => ({
    headers: { "content-type": "text/event-stream" },
    body: chunks.map(frame).join(""),
  });
  const says = (text) => sse(chunk([{ text }], "STOP"));
  const fails = (status, message, headers?) => ({
    status,
    headers,
    body: { error: { code: status, message, status: "FAILED" } },
  });

  /** The last answer repeats. */
  async function serveGemini(...answers) {
    const api = await startApi((_request, response) => {
      const answer = answers[Math.min(api.requests.length, answers.length) - 1];
      return typeof answer === "function" ? answer(response) : answer;
    });
    const model = createGoogle({ apiKey, baseURL: api.url })("gemini-3-pro-preview");
    expect(model.specificationVersion).toBe(version);
    const sent = () => JSON.parse(api.requests.at(-1).text);
    return { ...api, model, adapter: fromAiSdkModel(model), sent };
  }

  it("gets its signatures back after a script has paused, from another agent on the same storage", async () => {
    const call = { functionCall: { name: "execute_typescript", args: { typescriptCode } } };
    const { model, sent } = await serveGemini(
      sse(
        chunk([{ text: "Let me pay.", thought: true }]),
        chunk([{ text: "Paying.", thoughtSignature: "of-text" }]),
        chunk([{ ...call, thoughtSignature: "of-call" }], "STOP"),
      ),
      says("Paid."),
    );
    const pay = spyTool("pay", () => "receipt-7", { needsApproval: true });
    const first = setUp([], { adapter: fromAiSdkModel(model), tools: [pay] });
    const paused = await first.say("Pay");
    expect(ofType(paused, "REASONING_MESSAGE_CONTENT")[0].delta).toBe("Let me pay.");
    expect([interruptsOf(paused).length, pay.calls]).toEqual([1, []]);

    const second = setUp([], { adapter: fromAiSdkModel(model), tools: [pay], storage: first.storage });
    expect(textOf(await second.say([], { resume: decide(paused, { approved: true }) }))).toBe("Paid.");
    expect(pay.calls).toEqual([{ amount: 80 }]);
    expect(sent().contents.slice(1)).toMatchObject([
      {
        role: "model",
        parts: [
          { text: "Let me pay.", thought: true },
          { text: "Paying.", thoughtSignature: "of-text" },
          { ...call, thoughtSignature: "of-call" },
        ],
      },
      { parts: [{ functionResponse: { response: { content: expect.stringContaining("receipt-7") } } }] },
    ]);
  });

  it("is sent the request's settings, and reports its usage", async () => {
    const usageMetadata = {
      promptTokenCount: 100,
      cachedContentTokenCount: 60,
      candidatesTokenCount: 5,
      thoughtsTokenCount: 7,
    };
    const { model, sent } = await serveGemini(sse(chunk([{ text: "Cut" }], "MAX_TOKENS", { usageMetadata })));
    const thinkingConfig = { thinkingLevel: "low" };
    const { last } = await run(fromAiSdkModel(model, { modelOptions: { google: { thinkingConfig } } }), {
      systemPrompts: ["Be brief."],
      tools: [spyTool("pay")],
      toolChoice: { type: "tool", toolName: "pay" },
      maxTokens: 50,
      temperature: 0.5,
    });
    expect(sent()).toMatchObject({
      systemInstruction: { parts: [{ text: expect.stringContaining("Be brief.") }] },
      generationConfig: { maxOutputTokens: 50, temperature: 0.5, thinkingConfig },
      toolConfig: { functionCallingConfig: { mode: "ANY", allowedFunctionNames: ["pay"] } },
    });
    expect(last).toMatchObject({
      metadata: { finishReason: "length" },
      usage: [{ inputTokens: 100, cachedInputTokens: 60, outputTokens: 12, reasoningTokens: 7 }],
    });
  });

  it("is sent images and PDFs, and no address is fetched for it", async () => {
    const shot = png();
    const { adapter, sent, url, requests } = await serveGemini(
      sse(chunk([{ functionCall: { name: "shoot", args: {} }, thoughtSignature: "s" }], "STOP")),
      says("Seen."),
    );
    const linked = (value) => ({ type: "image", source: { type: "url", value, mimeType: "image/png" } });
    const content = [
      attachment("document", "application/pdf", FILES.pdf),
      linked(`${url}/files/uploaded`),
      linked(`${url}/private.png`),
    ];
    await run(adapter, { messages: [user(content)], tools: [spyTool("shoot", () => imageBlock(shot))] });
    const { contents } = sent();
    expect(contents[0].parts).toEqual([
      { inlineData: { mimeType: "application/pdf", data: FILES.pdf } },
      { fileData: { mimeType: "image/png", fileUri: `${url}/files/uploaded` } },
      { text: expect.stringContaining("was left out") },
    ]);
    expect(contents.at(-1).parts.at(-1)).toEqual({ inlineData: { mimeType: "image/png", data: shot } });
    expect(requests.map(({ method }) => method)).toEqual(["POST", "POST"]);
  });

  it("runs no call of a reply that was cut off", async () => {
    const { adapter } = await serveGemini(sse(chunk([{ functionCall: { name: "pay", args: {} } }])));
    const pay = spyTool("pay");
    expect([(await run(adapter, { tools: [pay] })).last.code, pay.calls]).toEqual(["StreamCutOffError", []]);
  });

  it.each([
    ["AuthenticationError", 1, fails(400, `API key not valid: ${apiKey}`)],
    ["ContextLengthError", 1, fails(400, "The input token count (9) exceeds the maximum")],
    ["ProviderError", 1, fails(404, "No such model")],
    ["RateLimitError", 3, fails(429, "Slow down", { "retry-after": "0" })],
    ["RefusalError", 2, sse(chunk([], "SAFETY"))],
  ])("fails with %s after %i requests, and without the key", async (code, count, answer) => {
    const { adapter, requests } = await serveGemini(answer);
    const { last } = await run(adapter);
    expect([last.code, requests.length]).toEqual([code, count]);
    expect(last.message).not.toContain(apiKey);
  });

  it.each([
    ["an outage", fails(503, "Overloaded", { "retry-after": "0" })],
    ["a lost connection", (response) => void response.destroy()],
    ["a malformed call", sse(chunk([], "MALFORMED_FUNCTION_CALL"))],
  ])("is asked again after %s", async (_, failure) => {
    expect((await run((await serveGemini(failure, says("Hello"))).adapter)).text).toBe("Hello");
  });

  it("is hung up on when the run is cancelled", async () => {
    const closed = deferred();
    const { adapter } = await serveGemini((response) => {
      response.on("close", closed.resolve).write(frame(chunk([{ text: "Once" }])));
    });
    const [abortController, types] = [new AbortController(), []];
    for await (const event of chat({ adapter, messages: QUESTION, abortController })) {
      if (event.type === "TEXT_MESSAGE_CONTENT") abortController.abort();
      types.push(event.outcome?.type);
    }
    await closed.promise;
    expect(types.at(-1)).toBe("cancelled");
  });

  it("says which key is missing", async () => {
    vi.stubEnv("GOOGLE_GENERATIVE_AI_API_KEY", undefined);
    const { last } = await run(fromAiSdkModel(createGoogle({ baseURL: (await startApi()).url })("gemini")));
    expect(last).toMatchObject({
      code: "MissingApiKeyError",
      message: expect.stringContaining("GOOGLE_GEN"),
    });
  });
});

it("gives Claude its signed thinking back after a pause, and picks skills as a selector", async () => {
  const server = await serveModel(
    "anthropic",
    { reasoning: "Hmm.", calls: [{ name: "execute_typescript", input: { typescriptCode } }] },
    { text: "Paid." },
  );
  const selecting = await serveModel("anthropic", { text: '["pay_up"]' });
  const claudeAt = ({ url }) =>
    fromAiSdkModel(createAnthropic({ apiKey: "unused", baseURL: url })("claude-sonnet-5-5"));
  const { say, storage } = setUp([], {
    adapter: claudeAt(server),
    selector: claudeAt(selecting),
    skills: { autoSave: false },
    tools: [spyTool("pay", undefined, { needsApproval: true })],
  });
  await storage.save({ name: "pay_up", description: "Pay the bill", code: "return 1" });
  const paused = await say("Pay the bill");
  expect(ofType(paused, "CUSTOM")[0].value.skills).toMatchObject([{ name: "pay_up" }]);
  expect(textOf(await say([], { resume: decide(paused, { approved: true }) }))).toBe("Paid.");
  expect(server.requests.at(-1).body.messages[1].content[0]).toMatchObject({
    type: "thinking",
    thinking: "Hmm.",
    signature: expect.stringContaining("signed:Hmm."),
  });
});

describe("a model of specification v2", () => {
  const streaming = (...parts) =>
    fromAiSdkModel({
      specificationVersion: "v2",
      provider: "acme",
      modelId: "old",
      doStream: async () => ({ stream: ReadableStream.from(parts) }),
    });
  const usage = { inputTokens: 9, outputTokens: 2, cachedInputTokens: 4 };
  const finish = (finishReason) => ({ type: "finish", finishReason, usage });
  const hello = { type: "text-delta", id: "0", delta: "Hello" };

  it("answers, and its provider's own calls are not taken for ours", async () => {
    const search = {
      type: "tool-call",
      toolCallId: "s",
      toolName: "web",
      input: "{}",
      providerExecuted: true,
    };
    const { text, last, events } = await run(streaming(search, hello, finish("stop")));
    expect([text, ofType(events, "TOOL_CALL_START")]).toEqual(["Hello", []]);
    expect(last.usage).toMatchObject([{ provider: "acme", model: "old", ...usage }]);
  });

  it.each([
    ["StreamCutOffError", finish("unknown")],
    ["StreamCutOffError", { type: "tool-input-start", id: "c", toolName: "pay" }, finish("stop")],
    ["RateLimitError", { type: "error", error: { type: "rate_limit_error", message: "Wait" } }],
  ])("fails with %s on %j", async (code, ...parts) => {
    expect((await run(streaming(hello, ...parts))).last.code).toBe(code);
  });

  it("refuses modelOptions that are not under a provider's name", async () => {
    expect((await run(streaming(), { modelOptions: { topK: 3 } })).last.message).toContain("by provider");
  });
});

it.each([
  ["google/gemini-3-pro", 'gateway("google/gemini-3-pro")'],
  [google3, "takes a language model"],
  [{ specificationVersion: "v1", modelId: "old", doStream() {} }, "version v1"],
])("refuses %s as a model", (given, message) => {
  expect(() => fromAiSdkModel(given)).toThrow(message);
});
