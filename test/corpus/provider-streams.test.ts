import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { ofType, rebuild } from "../support/events.ts";
import { QUESTION, recordingTools, serveModel } from "../support/provider-run.ts";
import { corpusPath } from "./corpus.ts";

const API_OF_FOLDER = {
  anthropic: "anthropic",
  "openai-responses": "responses",
  "openai-chat": "chat",
  compatible: "chat",
};

const read = (file) => readFileSync(corpusPath("provider-streams", file), "utf8");
const files = readdirSync(corpusPath("provider-streams"), { recursive: true });
const expected = JSON.parse(read("expected.json"));

const eventsIn = (file) =>
  read(file)
    .match(/^(data: )?\{.*/gm)
    .map((line) => JSON.parse(line.replace(/^data: /, "")));

/** Answers with the recording, and after that with "Done". */
function replay(file, status?) {
  const recording = file.endsWith(".chunks.txt") ? { events: eventsIn(file) } : { body: read(file), status };
  return serveModel(API_OF_FOLDER[file.split("/")[0]], recording, { text: "Done" });
}

describe("recorded streams", () => {
  it("has an expected result for each of the 25", () => {
    const streams = files.filter((file) => /\.(sse|chunks\.txt)$/.test(file));
    expect(streams).toHaveLength(25);
    expect(Object.keys(expected).sort()).toEqual(streams.sort());
  });

  it.each(Object.keys(expected))("%s gives its text, calls and ending", async (file) => {
    const { text, calls, error, cutOff, mustNotRun } = expected[file];
    const names = new Set([...calls.map(({ name }) => name), mustNotRun ?? "unused"]);
    const { tools, ran } = recordingTools([...names]);
    const model = await replay(file);

    const run = await model.run({ tools });

    expect(run.text).toBe(calls.length > 0 ? `${text}Done` : text);
    expect(ran).toEqual(calls);
    expect(model.requests).toHaveLength(calls.length > 0 ? 2 : 1);
    if (error) expect(run.error.message).toContain(error);
    else if (mustNotRun) expect(run.error.code).toBe("TokenLimitError");
    else expect(run.error).toBeUndefined();
    expect(run.finishReason === "length").toBe(Boolean(cutOff && !mustNotRun));
  });

  it.each([
    ["anthropic/thinking-signature-tool.sse", { inputTokens: 598, outputTokens: 92, reasoningTokens: 53 }],
    ["openai-responses/encrypted-reasoning-no-args.sse", { outputTokens: 248, reasoningTokens: 192 }],
    [
      "compatible/deepseek-tool-call.chunks.txt",
      { inputTokens: 339, cachedInputTokens: 320, outputTokens: 83 },
    ],
    ["compatible/xai-tool-call.chunks.txt", { outputTokens: 222, reasoningTokens: 196, totalTokens: 513 }],
  ])("%s reports its usage", async (file, usage) => {
    const model = await replay(file);
    const run = await model.run({ agentLoopStrategy: ({ iterationCount }) => iterationCount < 1 });
    expect(run.usage).toMatchObject(usage);
  });

  it.each(files.filter((file) => file.endsWith("error-400-context.json")))(
    "%s is a ContextLengthError",
    async (file) => {
      const { error } = await (await replay(file, 400)).run();
      expect(error.code).toBe("ContextLengthError");
      expect(error.message).toContain(JSON.parse(read(file)).error.message);
    },
  );
});

/** A history without what carries no meaning: cache markers, blank text, and the spacing of JSON arguments. */
function meaningOf({ messages, input }) {
  return JSON.parse(JSON.stringify(messages ?? input), (key, value) => {
    if (key === "cache_control") return undefined;
    if (key === "arguments") return JSON.parse(value);
    return Array.isArray(value) ? value.filter((block) => block.text?.trim() !== "") : value;
  });
}

describe("follow-up requests", () => {
  const followUps = files.filter((file) => file.endsWith(".next-request.json"));

  it("has four recordings", () => expect(followUps).toHaveLength(4));

  it.each(followUps)("carry what %s carries", async (file) => {
    const accepted = JSON.parse(read(file));
    const history = meaningOf(accepted);
    const question = history[0].content[0].text ?? history[0].content;
    const results = accepted.messages
      ? history.at(-1).content.map(({ content }) => content)
      : [history.at(-1).output];
    const { tools } = recordingTools([accepted.tools[0].name], () => results.shift());
    const model = await replay(file.replace(".next-request.json", ".sse"));

    const { sent } = await model.run({
      tools,
      messages: [{ role: "user", content: question }],
      systemPrompts: [accepted.instructions ?? ""],
      maxTokens: accepted.max_tokens,
      temperature: accepted.temperature,
      modelOptions: { thinking: accepted.thinking, reasoning: accepted.reasoning },
    });

    expect(meaningOf(sent)).toEqual(history);
    const { messages, input, model: name, tools: offered, ...settings } = accepted;
    expect(sent).toMatchObject({ ...settings, tools: [{ name: offered[0].name }] });
  });

  async function afterClient(file) {
    const model = await replay(file);
    const { events } = await model.run({ tools: recordingTools(["weather"]).tools });
    const { sent } = await model.run({ messages: [...(await rebuild(QUESTION, events)), ...QUESTION] });
    const reasoning = ofType(events, "REASONING_MESSAGE_CONTENT").map(({ delta }) => delta);
    return { reply: sent.messages[1], reasoning: reasoning.join("") };
  }

  it("carry redacted thinking, in order, after a trip through the AG-UI client", async () => {
    const file = "anthropic/redacted-thinking.sse";
    const [first, second] = eventsIn(file).flatMap((event) => event.content_block ?? []);
    const { reply } = await afterClient(file);
    expect(reply.content).toEqual([first, second, { type: "text", text: expected[file].text }]);
  });

  it("carry DeepSeek's reasoning_content after a trip through the AG-UI client", async () => {
    const file = "compatible/deepseek-tool-call.chunks.txt";
    const recorded = eventsIn(file).map(({ choices }) => choices[0].delta.reasoning_content ?? "");
    const { reply, reasoning } = await afterClient(file);
    expect([reasoning, reply.reasoning_content]).toEqual([recorded.join(""), recorded.join("")]);
  });
});
