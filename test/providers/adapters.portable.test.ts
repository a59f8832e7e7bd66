import { describe, expect, it } from "vitest";
import { ofType, rebuild, resultsOf } from "../support/events.ts";
import { wireEvents } from "../support/model-wire.ts";
import { API_KEY, APIS, QUESTION, recordingTools, serveModel } from "../support/provider-run.ts";

const CALL = { name: "weather", input: { city: "Oslo" } };

describe.each(APIS)("the %s adapter", (api) => {
  /** The events of a call, up to where its arguments are half written. */
  function halfACall() {
    const events = wireEvents(api, { calls: [{ name: "weather", input: '{"city": "Os' }] });
    return events.slice(0, events.findIndex((event) => JSON.stringify(event).includes("Os")) + 1);
  }

  it("streams reasoning, text and parallel calls, and answers with their results", async () => {
    const calls = [CALL, { name: "weather", input: { city: "Åre" } }];
    const model = await serveModel(
      api,
      { reasoning: "Two cities.", text: "Looking. ", calls },
      { text: "Cold." },
    );
    const { tools, ran } = recordingTools(["weather"], () => "minus five");

    const { events, text, usage, sent } = await model.run({ tools });

    expect(text).toBe("Looking. Cold.");
    expect(ofType(events, "REASONING_MESSAGE_CONTENT")).toMatchObject([{ delta: "Two cities." }]);
    expect(ran).toEqual(calls);
    expect(JSON.stringify(sent).match(/minus five/g)).toHaveLength(2);
    expect(usage).toMatchObject({ model: "a-model", inputTokens: 20, outputTokens: 10, totalTokens: 30 });
    expect(Object.values(model.requests[0].headers).join()).toContain(API_KEY);
  });

  it("sends the same history whether it kept it or an AG-UI client did", async () => {
    const model = await serveModel(api, { reasoning: "Hm.", calls: [CALL] }, { text: "Cold." });
    const { tools } = recordingTools(["weather"]);
    const own = await model.run({ tools });

    const viaClient = await model.run({
      tools,
      messages: (await rebuild(QUESTION, own.events)).slice(0, -1),
    });

    expect(viaClient.sent).toEqual(own.sent);
    expect(JSON.stringify(own.sent)).toContain(api === "chat" ? '"reasoning_content":"Hm."' : '"signed:Hm."');
  });

  it.each(["", "null"])("runs a call whose arguments are %j with {}", async (input) => {
    const model = await serveModel(api, { calls: [{ name: "now", input }] }, { text: "Noon." });
    const { tools, ran } = recordingTools(["now"]);
    expect(await model.run({ tools })).toMatchObject({ text: "Noon.", error: undefined });
    expect(ran).toEqual([{ name: "now", input: {} }]);
  });

  it("tells the model of arguments that are not JSON and of a tool that does not exist", async () => {
    const calls = [{ name: "weather", input: "{city: Oslo" }, { name: "no.such tool" }];
    const model = await serveModel(api, { calls }, { text: "Sorry." });
    const { tools, ran } = recordingTools(["weather"]);

    const { events, text, sent } = await model.run({ tools });

    expect([text, ran]).toEqual(["Sorry.", []]);
    expect(resultsOf(events)).toHaveLength(2);
    for (const result of resultsOf(events)) expect(JSON.stringify(sent)).toContain(JSON.stringify(result));
    expect(JSON.stringify(sent)).toMatch(/"name":"no_such_tool_\w+"/);
  });

  it.each([
    ["ends", "close", "StreamCutOffError"],
    ["says that it is done", undefined, "StreamCutOffError"],
    ["is reset", "reset", /StreamCutOffError|ProviderError/],
  ])("runs no tool when the stream %s in mid-arguments", async (_how, ending, code) => {
    const model = await serveModel(api, { events: halfACall(), ending });
    const { tools, ran } = recordingTools(["weather"]);
    expect((await model.run({ tools })).error.code).toMatch(code);
    expect(ran).toEqual([]);
  });

  it.each(["", '{"city": "Os'])(
    "runs no tool when the token limit stops its arguments at %j",
    async (input) => {
      const model = await serveModel(api, { calls: [{ name: "weather", input }], cutOff: true });
      const { tools, ran } = recordingTools(["weather"]);
      expect((await model.run({ tools })).error.code).toBe("TokenLimitError");
      expect(ran).toEqual([]);
    },
  );

  it("closes the connection when the run is cancelled", async () => {
    const model = await serveModel(api, { events: halfACall(), ending: "hang" });
    const abortController = new AbortController();
    const onChunk = (_context, event) => void (event.type === "TOOL_CALL_ARGS" && abortController.abort());

    const { events } = await model.run({ abortController, middleware: [{ onChunk }] });

    expect(events.at(-1)).toMatchObject({ outcome: { type: "cancelled" } });
    await model.requests[0].closed;
  });

  it("retries a rate limit", async () => {
    const limited = {
      status: 429,
      body: { error: { message: "Slow down" } },
      headers: { "retry-after": "0" },
    };
    const model = await serveModel(api, limited, limited, { text: "At last." });
    expect((await model.run()).text).toBe("At last.");
  });
});
