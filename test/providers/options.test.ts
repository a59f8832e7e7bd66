import { describe, expect, it, onTestFinished, vi } from "vitest";
import { APIS, adapterFor, serveModel } from "../support/provider-run.ts";

describe.each(APIS)("the %s adapter", (api) => {
  it("sends its modelOptions, unless the request has its own", async () => {
    const model = await serveModel(api, { text: "Fine." });
    const adapter = adapterFor(api, model.url, { modelOptions: { top_p: 0.5, service_tier: "auto" } });
    const { sent } = await model.run({ adapter, modelOptions: { top_p: 1 } });
    expect(sent).toMatchObject({ top_p: 1, service_tier: "auto" });
  });

  it("sends its headers, and keeps a credential among them out of errors", async () => {
    const secret = `gateway-secret-for-${api}`;
    const model = await serveModel(api, { status: 400, body: { error: { message: `Not ${secret}` } } });
    const headers = { "X-Team": "a", Authorization: `Basic ${secret}` };
    const { error } = await model.run({ adapter: adapterFor(api, model.url, { apiKey: "", headers }) });
    expect(model.requests[0].headers).toMatchObject({ "x-team": "a", authorization: `Basic ${secret}` });
    expect(error.message).toContain("Not [hidden]");
  });

  it("warns once of an option that it does not have", () => {
    const warn = vi.spyOn(console, "error").mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const name = { anthropic: "header", responses: "modelOption", chat: "thinking" }[api];
    for (const _ of [1, 2]) adapterFor(api, "http://127.0.0.1", { [name]: {} });
    expect(warn.mock.calls.map((call) => call.join(" "))).toEqual([
      expect.stringMatching(
        `no option ${name}.*Did you mean ${api === "anthropic" ? "headers" : "modelOptions"}`,
      ),
    ]);
  });
});

it("baseUrl is taken for baseURL", async () => {
  const model = await serveModel("chat", { text: "Fine." });
  model.answerForEveryHost();
  const { error } = await model.run({
    adapter: adapterFor("chat", undefined, { baseUrl: "not an address" }),
  });
  expect(error.code).toBe("ConfigError");
});

it("a header that cannot be sent is refused, without its value", async () => {
  const model = await serveModel("chat", {});
  const { error } = await model.run({
    adapter: adapterFor("chat", model.url, { headers: { "X-Key": "hunter2\nmore" } }),
  });
  expect(error).toMatchObject({ code: "ConfigError", message: expect.not.stringContaining("hunter2") });
});
