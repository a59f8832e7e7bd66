import { getEventListeners } from "node:events";
import { inspect } from "node:util";
import { anthropicText } from "skillwright/anthropic";
import { openaiText } from "skillwright/openai";
import { afterEach, beforeEach, describe, expect, it, vi } from "vitest";
import { chatChunk, wireEvents } from "../support/model-wire.ts";
import { API_KEY, APIS, adapterFor, serveModel } from "../support/provider-run.ts";

const NOW = { "retry-after-ms": "0" };
const refusal = (status, message, headers = NOW) => ({ status, body: { error: { message } }, headers });

/** Reads an adapter's stream without `chat()`, which would hide what it throws. */
async function drain(adapter, options = {}) {
  const messages = [{ id: "1", role: "user", content: "Hi" }];
  const request = { messages, systemPrompts: [], tools: [], signal: new AbortController().signal, log() {} };
  for await (const _part of adapter.stream({ ...request, ...options }));
}

describe.each(APIS)("failures of the %s API", (api) => {
  it.each([
    [401, "Bad credentials", "AuthenticationError", 1],
    [429, "Too many tokens a minute", "RateLimitError", 3],
    [400, "prompt is too long: 300000 tokens > 200000 maximum", "ContextLengthError", 1],
    [413, "Request exceeds the maximum size", "ContextLengthError", 1],
    [400, "temperature: out of range", "ProviderError", 1],
    [529, "Overloaded", "ProviderError", 3],
  ])("names a %i %j %s, after %i requests", async (status, message, code, requests) => {
    const model = await serveModel(api, refusal(status, message));
    const { error } = await model.run();
    expect(error).toMatchObject({ code, message: expect.stringContaining(`answered ${status}: ${message}`) });
    expect(model.requests).toHaveLength(requests);
  });

  it("keeps a key that the server repeats out of the error and the log", async () => {
    const model = await serveModel(
      api,
      refusal(500, `No ${API_KEY}`),
      refusal(401, `Unknown key ${API_KEY}`),
    );
    const lines = [];
    const log = (...line) => lines.push(line);
    await model.run({ debug: { logger: { debug: log, error: log } } });
    const thrown = await drain(model.adapter).catch((error) => error);

    const written = inspect([lines, thrown], { depth: null });
    expect(written).toContain("Unknown key [hidden]");
    expect(written).not.toContain(API_KEY);
  });

  it("logs every raw chunk under provider", async () => {
    const model = await serveModel(api, { text: "Hello" });
    const log = vi.fn();
    await drain(model.adapter, { log });
    const chunks = log.mock.calls
      .filter(([category]) => category === "provider")
      .map((call) => call[2].chunk);
    expect(chunks).toEqual(expect.arrayContaining(wireEvents(api, { text: "Hello" })));
  });

  it("gives up at once when told to wait for more than a minute", async () => {
    const model = await serveModel(api, refusal(429, "Daily limit", { "retry-after": "3600" }));
    await expect(drain(model.adapter)).rejects.toMatchObject({
      name: "RateLimitError",
      kind: "unavailable",
      details: { status: 429, retryAfterMs: 3_600_000 },
    });
    expect(model.requests).toHaveLength(1);
  });

  it("waits as long as it is told, unless it is aborted", async () => {
    const model = await serveModel(api, refusal(429, "Later", { "retry-after": "59" }));
    const controller = new AbortController();
    const log = vi.fn(() => controller.abort(new Error("Stop")));
    await expect(drain(model.adapter, { signal: controller.signal, log })).rejects.toThrow("Stop");
    expect(log.mock.calls[0][1]).toBe("asking again in 59000 ms");
    expect(model.requests).toHaveLength(1);
  });

  it("leaves no listener on the caller's signal", async () => {
    const { signal } = new AbortController();
    await drain((await serveModel(api, { text: "Hello" })).adapter, { signal });
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  it("retries an error in the stream before the reply has begun, but not after", async () => {
    const overloaded = { type: "error", error: { type: "overloaded_error", message: "Overloaded" } };
    const events = wireEvents(api, { text: "Hel" });
    const model = await serveModel(
      api,
      { events: [events[0], overloaded], headers: NOW },
      { events: [...events.slice(0, 3), overloaded], headers: NOW },
    );
    const { text, error } = await model.run();
    expect([text, model.requests.length]).toEqual(["Hel", 2]);
    expect(error).toMatchObject({ code: "ProviderError", message: expect.stringMatching(/: Overloaded$/) });
  });

  it.each([
    ["a web page", "<html>Welcome</html>", /no stream of events. Check the base URL/],
    ["broken JSON", "event: message_start\ndata: {oops\n\n", /not valid JSON/],
  ])("says so when the answer is %s", async (_what, body, message) => {
    const { error } = await (await serveModel(api, { body })).run();
    expect(error).toMatchObject({ code: "ProviderError", message: expect.stringMatching(message) });
  });
});

describe("error bodies", () => {
  it.each([
    [[{ error: { code: 400, message: "API key not valid." } }], "AuthenticationError", "API key not valid."],
    [
      { object: "error", message: "over the maximum context length" },
      "ContextLengthError",
      "over the maximum",
    ],
    [{ code: "Invalid argument", error: "maximum prompt length is 8" }, "ContextLengthError", "length is 8"],
    [{ detail: [{ msg: "Field required" }] }, "ProviderError", "Field required"],
    [
      { error: { message: "Upstream", metadata: { raw: "input is too long" } } },
      "ContextLengthError",
      "too long",
    ],
    ["Plain words", "ProviderError", "400: Plain words"],
    ["", "ProviderError", "no body"],
  ])("reads %j", async (body, code, words) => {
    const { error } = await (await serveModel("chat", { status: 400, body })).run();
    expect(error).toMatchObject({ code, message: expect.stringContaining(words) });
  });

  it.each([
    ["responses", { type: "error", code: "context_length_exceeded", message: "Boom" }, "ContextLengthError"],
    ["responses", { type: "response.failed", response: { error: { message: "Boom" } } }, "ProviderError"],
    ["responses", { type: "response.output_item.done", Boom: 1 }, "ProviderError"],
    ["chat", { object: "error", message: "Boom" }, "ProviderError"],
    ["chat", { choices: [{ error: { code: 401, message: "Boom" } }] }, "AuthenticationError"],
    ["chat", chatChunk({}, "error"), "ProviderError"],
    ["chat", { choices: "Boom" }, "ProviderError"],
  ])("reads the %s event %j", async (api, event, code) => {
    const { error } = await (await serveModel(api, { events: [event] })).run();
    expect(error).toMatchObject({
      code,
      message: expect.stringMatching(/Boom|ended with "error"/),
    });
  });

  it("does not retry an empty account", async () => {
    const body = { error: { code: "insufficient_quota", message: "Check your plan." } };
    const model = await serveModel("responses", { status: 429, body });
    expect((await model.run()).error.code).toBe("ProviderError");
    expect(model.requests).toHaveLength(1);
  });

  it("cuts a long error page", async () => {
    const { error } = await (await serveModel("chat", { status: 400, body: "x".repeat(100_000) })).run();
    expect(error.message.length).toBeLessThan(2_100);
  });

  it("suggests Chat Completions to a server without the Responses API", async () => {
    const { error } = await (await serveModel("responses", { status: 404, body: "page not found" })).run();
    expect(error.message).toContain('api: "chat"');
  });

  it("names the server and the reason when nothing listens", async () => {
    const model = await serveModel("chat", {});
    await model.close();
    await expect(drain(model.adapter)).rejects.toMatchObject({
      kind: "unavailable",
      message: expect.stringMatching(/connection to 127.0.0.1:\d+ failed: .*ECONNREFUSED/),
    });
  });
});

describe("keys and addresses", () => {
  beforeEach(() => {
    for (const name of Object.keys(process.env)) {
      if (/^(ANTHROPIC|OPENAI)_/.test(name)) vi.stubEnv(name, undefined);
    }
    const { fetch } = globalThis;
    vi.stubGlobal("fetch", (url, init) =>
      new URL(url).hostname === "127.0.0.1" ? fetch(url, init) : Promise.reject(new Error("Not loopback")),
    );
  });
  afterEach(() => {
    vi.unstubAllEnvs();
    vi.unstubAllGlobals();
  });

  it.each([
    ["anthropic", "ANTHROPIC_API_KEY"],
    ["responses", "OPENAI_API_KEY"],
    ["chat", "OPENAI_API_KEY"],
  ])("%s without a key names %s, at the first request", async (api, variable) => {
    const adapter = adapterFor(api, undefined, { apiKey: undefined });
    await expect(drain(adapter)).rejects.toMatchObject({
      name: "MissingApiKeyError",
      message: `No API key. Set ${variable}, or pass apiKey to the adapter.`,
    });
  });

  it.each([
    ["anthropic", "ANTHROPIC_API_KEY", "ANTHROPIC_BASE_URL"],
    ["anthropic", "ANTHROPIC_AUTH_TOKEN", "ANTHROPIC_BASE_URL"],
    ["responses", "OPENAI_API_KEY", "OPENAI_BASE_URL"],
  ])("%s reads %s and %s", async (api, keyVariable, urlVariable) => {
    const model = await serveModel(api, { text: "Hello" });
    vi.stubEnv(keyVariable, "from-the-environment\n");
    vi.stubEnv(urlVariable, model.url);
    await drain(adapterFor(api, undefined, { apiKey: undefined }));
    expect(model.requests[0].headers.authorization).toBe("Bearer from-the-environment");
  });

  it("tries a compatible server without a key, and names the variable if it wants one", async () => {
    const model = await serveModel("chat", { text: "Hello" }, refusal(401, "Who are you?"));
    const adapter = openaiText("llama", { baseURL: model.url, api: "chat" });
    await drain(adapter);
    expect(model.requests[0].headers).not.toHaveProperty("authorization");
    await expect(drain(adapter)).rejects.toMatchObject({
      name: "MissingApiKeyError",
      message: expect.stringMatching(/OPENAI_API_KEY.*Who are you\?/),
    });
  });

  it.each(APIS)('%s sends no key when apiKey is "", whatever the environment holds', async (api) => {
    const model = await serveModel(api, { text: "Hello" });
    vi.stubEnv("OPENAI_API_KEY", API_KEY);
    vi.stubEnv("ANTHROPIC_API_KEY", API_KEY);
    await drain(adapterFor(api, model.url, { apiKey: "" }));
    expect(JSON.stringify(model.requests[0].headers)).not.toMatch(/authorization|api-key/);
  });

  it.each(["localhost:11434", "http://me:hunter2@127.0.0.1/v1"])("refuses the base URL %s", async (url) => {
    const thrown = await drain(adapterFor("chat", url)).catch((error) => error);
    expect(thrown).toMatchObject({
      name: "ConfigError",
      message: expect.stringContaining("OPENAI_BASE_URL"),
    });
    expect(thrown.message).not.toContain("hunter2");
  });

  it("refuses a missing model and an unknown api", () => {
    expect(() => anthropicText()).toThrow(/name of a model/);
    expect(() => openaiText("a-model", { api: "completions" })).toThrow(/"responses" or "chat"/);
  });
});
