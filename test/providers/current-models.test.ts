import { createAgent } from "skillwright";
import { describe, expect, it } from "vitest";
import { MODELS } from "../../src/domain/models.ts";
import { collect, rebuild, textOf } from "../support/events.ts";
import { BINDING_BETA } from "../support/model-rules/anthropic.ts";
import { adapterFor, QUESTION, recordingTools, serveModel } from "../support/provider-run.ts";
import { closedAfter } from "../support/temp.ts";

const [CLAUDE, GPT] = [MODELS.anthropic.main, MODELS.openai.main];
const { tools } = recordingTools(["look"]);

describe("thinking that is bound to the tools and prompts", () => {
  /** Five turns of two steps each. The first saves a skill, which changes the tools and the prompt. */
  async function tenSteps(options, refuse = (_request) => undefined) {
    const saveAs = { name: "look_around", description: "Looks around a place" };
    let step = 0;
    const model = await serveModel("anthropic", (request) => {
      const message = refuse(request);
      if (message) return { status: 400, body: { error: { message } } };
      const input = {
        typescriptCode: "return external_look(input)",
        input: { at: "a" },
        ...(step === 0 && { saveAs }),
      };
      const words = step % 2 ? { text: "Seen." } : { calls: [{ name: "execute_typescript", input }] };
      return { reasoning: `Thought ${++step}.`, ...words };
    });
    // An agent keeps its tools the same within a run, but middleware may not.
    const late = { ...tools[0], name: "late" };
    const middleware = [
      { onConfig: (_, config) => ({ tools: step > 0 ? [...config.tools, late] : config.tools }) },
    ];
    const agent = closedAfter(
      createAgent({
        adapter: adapterFor("anthropic", model.url, { model: CLAUDE, ...options }),
        tools,
        middleware,
      }),
    );
    let messages = [];
    for (let turn = 0; turn < 5; turn++) {
      messages.push({ id: `turn-${turn}`, role: "user", content: "Look around a place" });
      const events = await collect(agent.chat({ messages }));
      expect(textOf(events)).toBe("Seen.");
      messages = await rebuild(messages, events);
    }
    const last = model.requests.at(-1);
    expect(last.body.tools.map(({ name }) => name)).toContain(saveAs.name);
    return { last, requests: model.requests.length, refusals: model.takeRefusals() };
  }

  it("costs no refusal, and keeps the application's own thinking and betas", async () => {
    const thinking = { type: "adaptive", display: "summarized" };
    const { last, requests } = await tenSteps({
      modelOptions: { thinking },
      headers: { "Anthropic-Beta": "other" },
    });
    expect(requests).toBe(10);
    expect(last.headers["anthropic-beta"]).toBe(`other,${BINDING_BETA}`);
    expect(last.body.thinking).toEqual({
      ...thinking,
      block_binding: { prefix_mismatch_behavior: "drop_block" },
    });
    expect(JSON.stringify(last.body)).toContain("Thought 9.");
  });

  it("costs one refusal under a name that does not give the version", async () => {
    const { requests, refusals } = await tenSteps({ model: "an-alias", modelOptions: { model: CLAUDE } });
    expect([requests, refusals]).toEqual([11, ["bound thinking"]]);
  });

  it("is left out, and stays out, where the API cannot be asked to drop it", async () => {
    const { last, refusals } = await tenSteps({ modelOptions: { thinking: { type: "between_tools" } } });
    expect(refusals).toEqual(["bound thinking"]);
    expect(JSON.stringify(last.body)).toContain("Thought 9.");
  });

  it("is left out behind a gateway that lacks the beta", async () => {
    const lacksBeta = ({ body }) =>
      body.thinking && "thinking.adaptive.block_binding: Extra inputs are not permitted";
    const { requests, refusals } = await tenSteps({}, lacksBeta);
    expect([requests, refusals]).toEqual([12, ["bound thinking"]]);
  });
});

describe("a demand is learned from one refusal", () => {
  const prefilled = [...QUESTION, { role: "assistant", content: "Well, " }];

  it.each([
    ["anthropic", CLAUDE, { temperature: 0 }, "no sampling on newer models"],
    ["anthropic", CLAUDE, { modelOptions: { top_k: 5 } }, "no sampling on newer models"],
    ["anthropic", "claude-haiku-4-5", { temperature: 0, modelOptions: { top_p: 1 } }, "temperature or top_p"],
    [
      "anthropic",
      "a-model",
      { temperature: 0, modelOptions: { thinking: { type: "adaptive" } } },
      "no temperature with thinking",
    ],
    ["anthropic", CLAUDE, { messages: prefilled }, "no prefill on newer models"],
    ["responses", GPT, { temperature: 0 }, "no sampling while reasoning"],
    ["chat", GPT, { modelOptions: { presence_penalty: 1 } }, "no sampling while reasoning"],
    ["chat", GPT, { tools }, "no tools while reasoning"],
  ])("on %s, by %s (%#)", async (api, name, options, rule) => {
    const model = await serveModel(api, { text: "Fine." });
    const adapter = adapterFor(api, model.url, { model: name });
    for (const _ of [1, 2]) expect((await model.run({ adapter, ...options })).text).toBe("Fine.");
    expect(model.takeRefusals()).toEqual([rule]);
  });

  it("and reasoning stays on for a request without tools", async () => {
    const model = await serveModel("chat", { text: "Fine." });
    const adapter = adapterFor("chat", model.url, { model: GPT, modelOptions: { reasoning_effort: "low" } });
    expect((await model.run({ adapter, tools })).sent.reasoning_effort).toBe("none");
    expect((await model.run({ adapter })).sent.reasoning_effort).toBe("low");
    expect(model.takeRefusals()).toHaveLength(1);
  });

  it("when a server wants the user to speak first", async () => {
    const refused = {
      status: 400,
      body: { error: { message: "A conversation must start with a user message." } },
    };
    const model = await serveModel("chat", refused, { text: "Fine." });
    const { sent } = await model.run({ messages: [{ role: "assistant", content: "Welcome!" }, ...QUESTION] });
    expect(sent.messages.map(({ role }) => role)).toEqual(["user", "assistant", "user"]);
  });
});

it("a value out of range is reported, not dropped", async () => {
  const message = "temperature: range: 0..1";
  const model = await serveModel(
    "anthropic",
    { status: 400, body: { error: { message } } },
    { text: "Fine." },
  );
  expect((await model.run({ temperature: 7 })).error.message).toContain(message);
});

it("a model that continues a reply gets it without white space at the end", async () => {
  const model = await serveModel("anthropic", { text: "Fine." });
  const { sent } = await model.run({ messages: [...QUESTION, { role: "assistant", content: "Well, " }] });
  expect(sent.messages.at(-1).content).toEqual([{ type: "text", text: "Well," }]);
});
