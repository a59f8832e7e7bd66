import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { anthropicBlock, chatChunk, wireEvents } from "../support/model-wire.ts";
import { adapterFor, QUESTION, recordingTools, serveModel } from "../support/provider-run.ts";

const delta = (index, id, name, args) => ({ index, id, function: { name, arguments: args } });
const chunksOf = (deltas) => deltas.map((call) => chatChunk({ tool_calls: [call] }));
const _ = undefined;
const [ONE, TWO] = ['{"n":1}', '{"n":2}'];

describe("tool calls on Chat Completions", () => {
  it.each([
    ["no index", [delta(_, "a", "f", ONE), delta(_, "b", "f", TWO)], [1, 2]],
    ["no id", [delta(0, _, "f", ONE), delta(1, _, "f", TWO)], [1, 2]],
    ["neither", [delta(_, "", "f", ONE), delta(_, "", "f", ONE)], [1, 1]],
    ["one index for all", [delta(0, "a", "f", ONE), delta(0, "b", "f", TWO)], [1, 2]],
    ["one id for all", [delta(0, "0", "f", ONE), delta(1, "0", "f", ONE)], [1, 1]],
    ["one id and one index for all", [delta(0, "0", "f", ONE), delta(0, "0", "f", TWO)], [1, 2]],
    ["the name on every fragment", [delta(0, "a", "f", '{"n":'), delta(0, "a", "f", "1}")], [1]],
    ["a new id on every fragment", [delta(0, "a", "f", '{"n":'), delta(0, "b", _, "1}")], [1]],
    ["the name last", [delta(0, "a", _, '{"n":'), delta(0, _, "f", "1}")], [1]],
    ["the whole call once more", [delta(0, "a", "f", ""), delta(0, _, _, ONE), delta(0, "a", "f", ONE)], [1]],
    ["arguments as an object", [delta(0, 7, "f", { n: 1 })], [1]],
    ["null arguments", [delta(0, "a", "f", null)], [_]],
    [
      "fragments told apart by id alone",
      [delta(_, "a", "f", ""), delta(_, "b", "f", ""), delta(_, "a", _, ONE), delta(_, "b", _, TWO)],
      [1, 2],
    ],
  ])('run with %s, and finish_reason "stop"', async (_dialect, deltas, numbers) => {
    const model = await serveModel(
      "chat",
      { events: [...chunksOf(deltas), chatChunk({}, "stop")] },
      { text: "Done" },
    );
    const { tools, ran } = recordingTools(["f"]);

    const { sent } = await model.run({ tools });

    expect(ran).toEqual(numbers.map((n) => ({ name: "f", input: { n } })));
    const ids = sent.messages[1].tool_calls.map(({ id }) => id);
    expect(new Set(ids.filter(Boolean)).size).toBe(numbers.length);
    expect(sent.messages.slice(2).map((message) => message.tool_call_id)).toEqual(ids);
  });

  it("arrive whole however they are split and interleaved", async () => {
    let events = [];
    const model = await serveModel("chat", () => ({ events }));
    const inputs = fc.array(fc.record({ a: fc.string(), b: fc.record({ c: fc.integer() }) }), {
      minLength: 1,
      maxLength: 3,
    });
    const property = fc.asyncProperty(
      inputs,
      fc.integer({ min: 1, max: 12 }),
      fc.boolean(),
      async (all, size, repeats) => {
        const texts = all.map((input) => JSON.stringify(input));
        const deltas = [];
        for (let at = 0; texts.some((text) => at < text.length); at += size) {
          for (const [index, text] of texts.entries()) {
            const [id, name] = repeats || at === 0 ? [`id${index}`, "f"] : [];
            deltas.push(delta(index, id, name, text.slice(at, at + size)));
          }
        }
        events = chunksOf(deltas);
        const { tools, ran } = recordingTools(["f"]);
        await model.run({ tools, agentLoopStrategy: ({ iterationCount }) => iterationCount < 1 });
        expect(ran.map(({ input }) => input)).toEqual(all);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 40 });
  });

  it("do not run when the stream ends with neither a finish reason nor [DONE]", async () => {
    const model = await serveModel("chat", { events: chunksOf([delta(0, "a", "f", ONE)]), ending: "close" });
    const { tools, ran } = recordingTools(["f"]);
    expect((await model.run({ tools })).error.code).toBe("StreamCutOffError");
    expect(ran).toEqual([]);
  });
});

describe("a server's demands", () => {
  const id = "toolu_01LtHJmixrs9NcWQkK8hu8hj";
  const messages = [
    ...QUESTION,
    { role: "assistant", toolCalls: [{ id, type: "function", function: { name: "f", arguments: "{}" } }] },
    { role: "tool", toolCallId: id, content: "done" },
    ...QUESTION,
  ];

  /** Each is a rule on the body, and the words with which a server refuses a body that breaks it. */
  const servers = {
    Azure: [
      [
        (body) => !body.max_tokens && body.max_completion_tokens === 99,
        "Unsupported parameter: 'max_tokens' is not supported with this model. Use 'max_completion_tokens' instead.",
      ],
    ],
    Mistral: [
      [
        (body) => !body.stream_options,
        { detail: [{ type: "extra_forbidden", loc: ["body", "stream_options"] }] },
      ],
      [
        ({ messages: [, { tool_calls }, result] }) =>
          /^[a-zA-Z0-9]{9}$/.test(result.tool_call_id) && result.tool_call_id === tool_calls[0].id,
        `Tool call id was ${id} but must be a-z, A-Z, 0-9, with a length of 9.`,
      ],
      [(body) => body.messages[3].role === "assistant", "Unexpected role 'user' after role 'tool'"],
    ],
    DeepSeek: [
      [
        (body) => body.messages[1].reasoning_content,
        "The `reasoning_content` in the thinking mode must be passed back to the API.",
      ],
    ],
    Gemini: [
      [
        (body) => body.messages[1].tool_calls[0].extra_content?.google.thought_signature,
        "Function call is missing a thought_signature in functionCall parts.",
      ],
    ],
    "a model that does not reason": [
      [(body) => !body.include, "Encrypted content is not supported with this model."],
    ],
  };

  it.each(Object.keys(servers))("are learned once, for %s", async (name) => {
    const rules = servers[name];
    const model = await serveModel(name.includes("reason") ? "responses" : "chat", ({ body }) => {
      const [, message] = rules.find(([holds]) => !holds(body)) ?? [];
      return message ? { status: 400, body: { object: "error", message } } : { text: "Fine." };
    });

    expect((await model.run({ messages, maxTokens: 99 })).text).toBe("Fine.");
    expect((await model.run({ messages, maxTokens: 99 })).text).toBe("Fine.");
    expect(model.requests).toHaveLength(rules.length + 2);
  });

  it("are not learned from a concession that did not help", async () => {
    const refused = { status: 400, body: { error: { message: "Bad stream_options" } } };
    const model = await serveModel("chat", refused, refused, { text: "Done" });
    expect((await model.run()).error.message).toContain("Bad stream_options");
    expect((await model.run()).sent.stream_options).toEqual({ include_usage: true });
    expect(model.requests).toHaveLength(3);
  });

  it("are known for OpenAI itself, which gets max_completion_tokens", async () => {
    const model = await serveModel("chat", { text: "Done" });
    model.answerForEveryHost();

    const { sent } = await model.run({
      adapter: adapterFor("chat", "https://api.openai.com/v1"),
      maxTokens: 99,
    });

    expect([sent.max_tokens, sent.max_completion_tokens]).toEqual([undefined, 99]);
  });
});

describe("usage has one meaning", () => {
  const counts = { inputTokens: 100, outputTokens: 30, totalTokens: 130, cachedInputTokens: 60 };
  const all = { ...counts, cacheWriteInputTokens: 25, reasoningTokens: 20 };
  const stop = { finish_reason: "stop" };
  const plain = { prompt_tokens: 100, completion_tokens: 30 };
  const cache = { cached_tokens: 60, cache_write_tokens: 25 };
  const reasoning = { reasoning_tokens: 20 };
  const anthropic = [
    {
      type: "message_start",
      message: { usage: { input_tokens: 15, cache_read_input_tokens: 60, cache_creation_input_tokens: 25 } },
    },
    ...anthropicBlock(0, { type: "text", text: "" }, { type: "text_delta", text: "Done" }),
    {
      type: "message_delta",
      delta: { stop_reason: "end_turn" },
      usage: { input_tokens: null, output_tokens: 30, output_tokens_details: { thinking_tokens: 20 } },
    },
  ];
  const responses = {
    input_tokens: 100,
    output_tokens: 30,
    input_tokens_details: cache,
    output_tokens_details: reasoning,
  };
  const chat = { ...plain, prompt_tokens_details: cache, completion_tokens_details: reasoning };
  const apart = { ...plain, completion_tokens: 10, total_tokens: 130, prompt_tokens_details: cache };

  it.each([
    ["Anthropic", "anthropic", anthropic, all],
    ["Responses", "responses", [{ type: "response.completed", response: { usage: responses } }], all],
    ["Chat Completions", "chat", [{ usage: chat }], all],
    ["Gemini", "chat", [{ usage: apart }], all],
    ["DeepSeek", "chat", [{ usage: { ...plain, prompt_cache_hit_tokens: 60 } }], counts],
    ["Kimi", "chat", [{ choices: [{ ...stop, usage: { ...plain, cached_tokens: 60 } }] }], counts],
    ["Groq", "chat", [{ x_groq: { usage: chat } }], all],
  ])("for %s", async (_server, api, events, expected) => {
    const words = {
      responses: [{ type: "response.output_text.delta", delta: "Done" }],
      chat: [chatChunk({ content: "Done" })],
    };
    const { usage } = await (await serveModel(api, { events: [...(words[api] ?? []), ...events] })).run();
    expect(usage).toEqual({ provider: api === "anthropic" ? api : "openai", model: "a-model", ...expected });
  });
});

describe("a refusal", () => {
  const stopped = { stop_reason: "refusal", stop_details: { explanation: "No." } };
  const filtered = { incomplete_details: { reason: "content_filter" } };
  const text = (api) => wireEvents(api, { text: "No." }).slice(0, 2);

  it.each([
    ["anthropic", [{ type: "message_delta", delta: stopped }]],
    [
      "responses",
      [
        { type: "response.refusal.delta", delta: "No." },
        { type: "response.completed", response: {} },
      ],
    ],
    [
      "responses",
      [
        { type: "response.output_text.delta", delta: "No." },
        { type: "response.incomplete", response: filtered },
      ],
    ],
    ["chat", [chatChunk({ refusal: "No." }, "stop")]],
    ["chat", [...text("chat"), chatChunk({}, "content_filter")]],
  ])("from %s is text, with its own finish reason (%#)", async (api, events) => {
    expect(await (await serveModel(api, { events })).run()).toMatchObject({
      text: "No.",
      finishReason: "refusal",
    });
  });
});
